"""The events that a log has dropped since an earlier run. A flow computer keeps only its latest few hundred."""

from dataclasses import replace

from audit.site.model import DAY_US, NEVER_US, Event, Meter, Site


def with_earlier_events(site: Site, earlier: Site) -> Site:
    """The site, with the events that `earlier` had from before each of its logs now starts.

    A log that is deleted, or is no longer named, takes its events with it: that is how a wrong one is withdrawn.
    """
    known = {meter.id: meter.events for meter in earlier.meters if meter.events}
    if not (known and site.event_logs):
        return site
    logs = set(site.event_logs)
    meters = (
        _with_earlier(meter, known[meter.id], logs) if meter.id in known else meter for meter in site.meters
    )
    return replace(site, meters=tuple(meters))


def _with_earlier(meter: Meter, earlier: tuple[Event, ...], logs: set[str]) -> Meter:
    starts_us: dict[str, int] = {}
    times_us: dict[object, list[int]] = {}
    for event in meter.events:
        starts_us.setdefault(event.file, event.time_us)
        times_us.setdefault((event.description, event.old, event.new), []).append(event.time_us)

    def has_gone(event: Event) -> bool:
        # An event that has only moved, because the log's time zone was mended, has not gone.
        alike_us = times_us.get((event.description, event.old, event.new), ())
        is_before = event.file in logs and event.time_us < starts_us.get(event.file, NEVER_US)
        return is_before and all(abs(time_us - event.time_us) > DAY_US for time_us in alike_us)

    gone = tuple(filter(has_gone, earlier))
    return (
        replace(meter, events=tuple(sorted((*gone, *meter.events), key=lambda e: e.time_us)))
        if gone
        else meter
    )
