"""Making the commands in a result's warnings ready to be pasted."""

import re
from collections.abc import Collection, Sequence

from contin.output.text.shell import command_line, in_turn, quoted_path

COMMAND = re.compile(r"contin (\w+) DIR\b([^;]*)")
_ONE_RUN_ONLY = ("--out", "--time-limit")


def _without(words: Sequence[str], flags: Collection[str]) -> list[str]:
    """Return a command's words without `--json`, and without some flags and their values."""
    # A flag comes as one word, "--flag=value", or as two.
    kept = [word for word in words if word in flags or (word != "--json" and word.partition("=")[0] not in flags)]
    return [word for k, word in enumerate(kept) if word not in flags and (not k or kept[k - 1] not in flags)]


def ready_to_paste(warning: str, words: Sequence[str], folder: str | None) -> str:
    """Return a warning in which each "contin JOB DIR ..." has become a command that runs as it stands.

    DIR becomes the `folder` that holds the result. If it is in none, the command that made it, `words`, is repeated:
    with the warning's flags, or with `--out`, so that a second command can go on from it.
    """

    def command(found: re.Match[str]) -> str:
        job, flags = found.groups()
        if folder is not None:
            keeps = f" --out {quoted_path(folder)}" if "--from" not in flags else ""
            return f"contin {job} {quoted_path(folder)}{flags}{keeps}"
        valued = [flag for flag in ("--depth", "--max-branches", "--until", "--budget", "--tolerance") if flag in flags]
        again = command_line(["contin", *_without(words, [*_ONE_RUN_ONLY, *valued])])
        if "--from" in flags:
            return in_turn(f"{again} --out results", f"contin {job} results{flags}")
        return again + flags if flags else in_turn(f"{again} --out results", f"contin {job} results --out results")

    return COMMAND.sub(command, warning)
