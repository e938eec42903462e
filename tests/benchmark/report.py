"""Writes the results as Markdown, with the hardware and the versions that they came from."""

import os
import re
import subprocess
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from answers import Survey
from cases import Case
from load import CONNECTIONS, Speed
from processes import output_of
from rivals import RIVALS
from stage import Stage

HEADINGS = ["Case", "Server", "Requests a second", "p99, ms", "Hits", "To direct", "To static", "To warm"]


@dataclass(frozen=True)
class Result:
    case: Case
    survey: Survey
    speeds: dict[str, Speed]
    """By the rival's name."""


def markdown(results: list[Result], stage: Stage, seconds: int) -> str:
    table = [HEADINGS, ["---"] * 2 + ["---:"] * 6, *(row for result in results for row in rows(result))]
    remarks = [
        f"- `{it.case.name}`: {speed.remark}"
        for it in results
        for speed in it.speeds.values()
        if speed.remark
    ]
    return "\n".join(
        [*(f"| {' | '.join(row)} |" for row in table), "", *remarks, "", conditions(stage, seconds)]
    )


def rows(result: Result) -> list[list[str]]:
    def ratio(speed: Speed, rival: str) -> str:
        other = result.speeds.get(rival)
        return f"{speed.per_second / other.per_second:.3g}\N{MULTIPLICATION SIGN}" if other else ""

    survey = result.survey
    case = f"`{result.case.name}`: {survey.mean_features:.0f} features, {survey.mean_bytes / 1000:.1f} kB"
    titles = {rival.name: rival.title for rival in RIVALS}
    return [
        [
            "" if index else case,
            titles[name],
            f"{speed.per_second:,.0f}",
            f"{speed.p99_ms:,.2f}",
            "" if speed.hit_share is None else f"{speed.hit_share:.1%}",
            ratio(speed, "direct"),
            ratio(speed, "static"),
            ratio(speed, "warm"),
        ]
        for index, (name, speed) in enumerate(result.speeds.items())
    ]


def machine(database_url: str) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    sql = """SELECT format('PostgreSQL %s, PostGIS %s',
        split_part(current_setting('server_version'), ' ', 1), postgis_lib_version())"""
    postgis = output_of(["psql", "--no-psqlrc", "--tuples-only", database_url], sql).strip()
    return f"{model[1] if model else os.uname().machine}, {os.cpu_count()} cores, {memory:.0f} GiB. {postgis}"


def conditions(stage: Stage, seconds: int) -> str:
    nginx = subprocess.run(["nginx", "-v"], capture_output=True, text=True).stderr.partition("/")[2].strip()
    return (
        f"{machine(stage.database_url)}, tipg {version('tipg')}, nginx {nginx}.\n"
        f"{CONNECTIONS} connections, the median of {seconds} turns of one second."
    )
