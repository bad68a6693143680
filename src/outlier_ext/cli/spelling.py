"""The library's messages name an option as Python does. The command names its flag."""

import re

from outlier_ext.cli.flags import FLAGS, spelling

# The arguments whose flags have other names.
_FLAG_OF = {name: spelling(name) for name in FLAGS if name not in ("file", "model", "score_model")}
_FLAG_OF |= {"n_jobs": "--jobs", "sizes": "--block-size", "size": "--block-size"}

_PHRASES = {"ox.Kriging(nonnegative=True)": "--nonnegative"}

# Only in these places is a word surely an option, and not a column or plain English.
_OPTION = rf"(?:{'|'.join(_FLAG_OF)})(?![\w-])"
_OPTIONS = rf"{_OPTION}(?:(?:,| and| or) {_OPTION})*"
_ADVICE = rf"\b(?:[Ss]et|[Gg]ive|[Ll]ower|no fewer than) (?P<advised>{_OPTIONS})"
_REFUSAL = rf"^(?P<refused>{_OPTION})(?= must | names | \(no fewer)"
_QUOTED = r"(?<!\w)'[^']*'"
_PLACES = re.compile("|".join([_QUOTED, _ADVICE, _REFUSAL]))


def with_flags(message: str) -> str:
    """The message with "set --detection-limit" for "set detection_limit", and the like."""
    for phrase, flag in _PHRASES.items():
        message = message.replace(phrase, flag)
    return _PLACES.sub(_respelled, message)


def _respelled(match: re.Match[str]) -> str:
    options = match["advised"] or match["refused"]
    if options is None:
        return match[0]
    flags = re.sub(r"\w+", lambda word: _FLAG_OF.get(word[0], word[0]), options)
    return match[0].removesuffix(options) + flags
