"""A meter with an inspection record. Its pipe is 4 in and its bore 2 in unless a test says otherwise."""

from audit.checks.installation.assess import assess
from audit.checks.rules.packs import load_packs
from audit.site.load import load_text
from tests.site.sites import site_text


def inspected(facts, meter="", path="audit.toml", **parts):
    pipe = "" if "pipe_diameter" in meter else 'pipe_diameter = "4 in"\n'
    site = load_text(site_text(f"{pipe}{meter}\n[meters.inspection]\n{facts}", **parts), path)
    return site.meter("A"), load_packs(site)


def results(facts, meter="", **parts):
    """Each criterion's assessment, by its subject."""
    found, packs = inspected(facts, meter, **parts)
    return {each.criterion.subject: each for each in assess(found, found.history[-1], packs)}
