"""What the benchmarks share: the command line, the real tables, and printing."""

import argparse
import time
import warnings
from pathlib import Path

import pandas as pd

import pycoclust as pcc

SURVEY_FORMULA = """
ordinal(Music:`Fear of public speaking`, Finances:`Spending on healthy eating`, k=4)
+ binary(Gender, `Left - right handed`, `Only child`, `Village - town`,
         `House - block of flats`, k=2)
+ nominal(`Daily events`:`Questionnaires or polls`, -Punctuality, -Lying, k=4)
"""


class NoData(Exception):
    pass


class Setting:
    def __init__(self, data, first_seed):
        self.data, self.first_seed = data, first_seed

    def seeds(self, count):
        return range(self.first_seed, self.first_seed + count)

    def path(self, name):
        if self.data is None or not (self.data / name).exists():
            raise NoData(name)
        return self.data / name

    def survey(self):
        return pd.read_csv(self.path("young_people_survey.csv"))

    def jester(self):
        return pd.read_csv(self.path("jester_2000.csv.gz"), index_col="user")


def timed(function, *args, **kwargs):
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - start


def report(case, result):
    print(f"| {case} | {result} |", flush=True)


def slashed(values, digits=3):
    return " / ".join(f"{value:.{digits}f}" for value in values)


def report_icl(case, runs):
    icls, seconds = pd.Series([fit.icl for fit, _ in runs]), pd.Series([t for _, t in runs])
    spread = f"{icls.median():,.0f} (worst {icls.min():,.0f})"
    report(case, f"ICL {spread}, {seconds.median():.2f} s")


def main(description, studies):
    by_name = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="*", help=f"some of {', '.join(by_name)}; default all")
    parser.add_argument("--data", type=Path, help="the folder of real tables")
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(by_name):
        parser.error(f"unknown studies: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", pcc.CoclustWarning)
    for name in arguments.studies or by_name:
        try:
            by_name[name](Setting(arguments.data, arguments.first_seed))
        except NoData as missing:
            report(name, f"skipped: --data has no {missing}")
