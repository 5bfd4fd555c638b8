import sys

from benchmarks.causes.measure import main

sys.exit(main(sys.argv[1:]))
