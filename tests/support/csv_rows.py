"""The tables that myogate writes, as another program reads them."""

import csv


def csv_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
