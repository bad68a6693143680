"""Telling the user of what they gave, and what then had no effect."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from outlier_ext.cli.flags import FLAGS, MODELS, SEARCH, VARIOGRAM, Flags, Takes
from outlier_ext.cli.settings import Entry, Settings
from outlier_ext.core.errors import listing, warn

# A metal, and one of its domains.
Place = tuple[str, str]

# Each of these lists chooses what to work on or to show, and is meant to be replaced.
_CHOICES = ("value", "formats", "cutoffs", "treatments", "coords", "block_coords")


def warn_of_unused(settings: Settings, places: Sequence[Place], kriged: Collection[Place]) -> None:
    """Warn of each setting that holds in none of the `places`.

    A search or a variogram counts only where the domain was `kriged`.
    """
    applying = {place: settings.applying(*place) for place in places}
    for entry in settings.entries:
        if entry.name == "units":  # Each of its words is overruled on its own.
            continue
        counted = kriged if entry.name in (*SEARCH, *VARIOGRAM, *MODELS) else places
        rivals = [_rival(entry, applying[place]) for place in counted if entry in applying[place]]
        if entry.typed and entry.target and counted and not rivals:
            warn(f"{entry} has no effect: it is for no domain that is worked on.")
        elif rivals and all(rivals):
            _warn_of_overruled(entry, list(dict.fromkeys(filter(None, rivals))), settings)
    idle = [_without_effect(settings.of(*place)) for place in kriged]
    for message in set.intersection(*idle) if idle else ():
        warn(message)


def _rival(entry: Entry, applying: list[Entry]) -> Entry | None:
    """The strongest entry that overrules this one."""
    stronger = applying[applying.index(entry) + 1 :]
    return next((each for each in reversed(stronger) if each.overrules(entry)), None)


def _warn_of_overruled(entry: Entry, rivals: list[Entry], settings: Settings) -> None:
    if any(rival.value == entry.value for rival in rivals):
        return
    where = "" if entry.typed else f"In {settings.path}, "
    if entry.typed or not any(rival.typed for rival in rivals):
        warn(f"{where}{entry} has no effect: it is overruled by {listing(rivals, 3)}.")
        return
    # A flag is typed in order to overrule the file, but it is easy to expect a list to add up.
    flag = FLAGS[entry.name]
    if flag.takes is not Takes.LIST or flag.targeted or entry.name in _CHOICES:
        return
    if lost := [word for word in entry.value if word not in rivals[0].value]:
        warn(f"{where}{entry} is replaced by {rivals[0]}, so {listing(lost)} is not used.")


def _without_effect(flags: Flags) -> set[str]:
    """What to say of the flags that need another, or give way to one."""
    messages = set()
    if flags.polygons and flags.cell_size is not None:
        messages.add("--polygons has no effect: every domain has a --cell-size.")
    if flags.structure is None and flags.variogram_of != "grades":
        messages.add("--variogram-of has no effect without a --structure.")
    if flags.absolute_sill and flags.structure is None and flags.model is None:
        messages.add("--absolute-sill has no effect without a --structure.")
    return messages
