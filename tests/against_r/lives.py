"""The synthetic lives that R and glmort both analyse. Run as a script, this prints them as CSV."""

import glmort as gm

END = "2019-12-31"
COLUMNS = [
    *("id", "birth", "entry", "exit", "died", "sex", "smoker", "occupation"),
    *("bmi", "log_sum_insured", "channel", "riders", "distance"),
]


def records():
    return gm.datasets.simulated_records(8_000, seed=1)


def as_csv():
    return records().frame[COLUMNS].to_csv(index=False, lineterminator="\n")


if __name__ == "__main__":
    print(as_csv(), end="")
