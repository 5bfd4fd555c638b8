#!/usr/bin/env bash
# Runs the tests in conda-forge's Windows Python under Debian's Wine. Arguments go to pytest.
# Wine does not prove NTFS, network shares or Task Scheduler.
set -euo pipefail
cd "$(dirname "$0")/.."

home=${WINDOWS_HOME:-$PWD/build/windows}
python=${PYTHON:-python3}
export WINEPREFIX=$home/wine WINEDEBUG=-all
# numpy needs Microsoft's C runtime, which conda-forge's Python brings, in place of Wine's.
export WINEDLLOVERRIDES="ucrtbase=n,b;mscoree=;mshtml="
unset PYTHONPATH

# Wine's console mishandles a terminal or a file, so all three streams are pipes.
windows_python() { : | wine "$home/python/python.exe" "$@" 2>&1 | cat; }

install_wine() {
    command -v wine >/dev/null && command -v ld >/dev/null && return
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    [ "$(id -u)" = 0 ] || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    "${apt[@]}" install -y --no-install-recommends wine wine64 binutils >/dev/null
}

install_python() {
    [ -e "$home/python/python.exe" ] && return
    command -v micromamba >/dev/null || { echo "Install micromamba: it fetches the Windows Python." >&2; exit 2; }
    mkdir -p "$home"
    wineboot --init
    wine winecfg -v win10
    # Libraries written in Rust want this function, which Wine 8 has under another name.
    printf 'LIBRARY bcryptprimitives\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$home/random.def"
    ld -m i386pep --shared -e 0 "$home/random.def" -o "$WINEPREFIX/drive_c/windows/system32/bcryptprimitives.dll"
    micromamba create -q -y -p "$home/python" --platform win-64 -c conda-forge python=3.11
}

# pip judges a requirement's markers by the system that it runs on, so those for Windows are picked here.
install_libraries() {
    cmp -s requirements.lock "$home/installed.lock" && return
    "$python" - >"$home/requirements.txt" <<'PYTHON'
from packaging.requirements import Requirement

windows = {"sys_platform": "win32", "os_name": "nt", "platform_system": "Windows", "platform_machine": "AMD64",
           "python_version": "3.11", "python_full_version": "3.11.9"}
for each in map(Requirement, open("requirements.lock").read().splitlines()):
    if each.marker is None or each.marker.evaluate(windows):
        print(f"{each.name}{each.specifier}")
print("pip")
PYTHON
    "$python" -m pip install --quiet --no-deps --no-compile --upgrade --platform win_amd64 --python-version 3.11 \
        --only-binary=:all: --target "$home/python/Lib/site-packages" -r "$home/requirements.txt"
    cp requirements.lock "$home/installed.lock"
}

install_wine
install_python
install_libraries
export WINEPATH
WINEPATH=$(winepath -w "$home/python/Library/bin")
winepath -w "$PWD" >"$home/python/Lib/site-packages/flowaudit.pth"
windows_python -m pytest -q -p no:cacheprovider "$@"
