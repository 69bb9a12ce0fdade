"""What Slurm, PBS, SGE and LSF answer, and how to ask them. dask-jobqueue never lists jobs.

A job's id here is its number, followed by @ and a name if it went to another cluster or server.
"""

import os
import re
import subprocess
from dataclasses import dataclass

_ANSWER_SECONDS = 120


@dataclass(frozen=True)
class BatchSystem:
    accepted: str  # a pattern for the answer to a submission; a site may print a banner too
    list_command: tuple[str, ...]  # the user's name is added; each line then starts with a number
    state_column: int
    queued: str  # patterns for the state
    ended: str
    shows_reason: bool = False  # after the state
    # For a job that went elsewhere: what in its script says so, and the arguments that reach it.
    directed_elsewhere: str = ""
    list_elsewhere: str = ""
    cancel_elsewhere: str = ""

    def job_id(self, answer: str, script: str) -> str | None:
        if not (found := re.search(self.accepted, answer, re.MULTILINE)):
            return None
        place = re.search(self.directed_elsewhere, script) and found.groupdict().get("place")
        return f"{found['number']}@{place}" if place else found["number"]

    def cancel_arguments(self, job: str) -> list[str]:
        number, _, place = job.partition("@")
        return self.cancel_elsewhere.format(number=number, place=place).split() if place else [job]

    def states(self, place: str) -> dict[str, str] | None:
        """A word or two on each of the user's jobs there; None if they cannot be listed."""
        elsewhere = [self.list_elsewhere.format(place=place)] if place else []
        answer = ask([*self.list_command, _user(), *elsewhere])
        if answer.returncode and "No unfinished job found" not in answer.stdout + answer.stderr:
            return None
        states = {}
        for words in map(str.split, answer.stdout.splitlines()):
            number = re.match(r"\d+", words[0]) if len(words) > abs(self.state_column) else None
            if number and not re.fullmatch(self.ended, state := words[self.state_column]):
                has_reason = self.shows_reason and words[2:] not in ([], ["None"])
                why = f" ({' '.join(words[2:])})" if has_reason else ""
                job = f"{number[0]}@{place}" if place else number[0]
                states[job] = (
                    f"in the queue{why}" if re.fullmatch(self.queued, state) else "starting"
                )
        return states


BATCH_SYSTEMS = {
    "slurm": BatchSystem(
        accepted=r"(^|Submitted batch job )(?P<number>\d+)((;| on cluster )(?P<place>\S+))?\s*$",
        list_command=("squeue", "-h", "-a", "-o", "%i %t %r", "-u"),
        state_column=1,
        queued="PD|CF",
        ended="CG",
        shows_reason=True,
        list_elsewhere="--clusters={place}",
        cancel_elsewhere="--clusters={place} {number}",
    ),
    "pbs": BatchSystem(
        accepted=r"^(?P<number>\d+)(\[\])?(\.(?P<place>\S+))?\s*$",
        list_command=("qstat", "-u"),
        state_column=-2,
        queued="[QHWT]",
        ended="[CEFX]",
        directed_elsewhere=r"#PBS.* -q *\S*@",
        list_elsewhere="@{place}",
        cancel_elsewhere="{number}.{place}",
    ),
    "sge": BatchSystem(
        accepted=r"(^(?=[\d.:-]+\s*$)|Your job(-array)? )(?P<number>\d+)",
        list_command=("qstat", "-u"),
        state_column=4,
        queued=".*qw",
        ended=".*[Ed].*",
    ),
    "lsf": BatchSystem(
        accepted=r"Job <(?P<number>\d+)>",
        list_command=("bjobs", "-w", "-u"),
        state_column=2,
        queued="PEND|PSUSP|WAIT",
        ended="DONE|EXIT|ZOMBI",
    ),
}


def _user() -> str:
    """Not $USER, which may name another after `su`."""
    import pwd  # Windows has none, nor a batch system

    return pwd.getpwuid(os.getuid()).pw_name


def unfiltered_environment() -> dict[str, str]:
    """Without the user's defaults, such as SQUEUE_PARTITION, that would hide our jobs."""
    filters = ("SQUEUE_", "SCANCEL_")
    return {name: value for name, value in os.environ.items() if not name.startswith(filters)}


def ask(command: list[str], given: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command,
            input=given,
            capture_output=True,
            errors="replace",
            env=unfiltered_environment(),
            timeout=_ANSWER_SECONDS,
            start_new_session=True,  # Ctrl-C must not cost us the id of a job
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(command, 1, "", str(error))
