"""Write survey_export.csv: a simulated survey of a town, laid out as Qualtrics exports one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

N = 600
AGREE = ["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree", "Strongly agree"]
OFTEN = ["Never", "Rarely", "Sometimes", "Often", "Always"]
# Each question's wording, its answers, the trait that it measures, and its loading on that trait.
QUESTIONS = [
    ("I feel at home in my street", AGREE, 0, 0.85),
    ("The buses come when I need them", AGREE, 1, 0.85),
    ("I would like to move away", AGREE, 0, -0.75),
    ("Climate change worries me", AGREE, 2, 0.8),
    ("Getting around without a car is hard", AGREE, 1, -0.8),
    ("My neighbours would help me", AGREE, 0, 0.8),
    ("Green rules have gone too far", AGREE, 2, -0.8),
    ("Fares are good value", AGREE, 1, 0.7),
    ("Talk with a neighbour", OFTEN, 0, 0.75),
    ("Take a bus or a train", OFTEN, 1, 0.8),
    ("Choose a meal without meat", OFTEN, 2, 0.7),
    ("Go to a local event", OFTEN, 0, 0.65),
    ("Drive to the shops", OFTEN, 1, -0.75),
    ("Repair instead of replace", OFTEN, 2, 0.7),
]
TYPES = np.array([[0.9, -0.9, -0.8], [-1.2, 0.2, 0.9], [0.7, 1.4, 0.3]])

rng = np.random.default_rng(0)
is_young = rng.random(N) < 0.2  # the young are 40% of the town, and answered less often
shares = np.where(is_young[:, None], [0.1, 0.7, 0.2], [0.55, 0.15, 0.3])
kinds = (rng.random((N, 1)) > shares.cumsum(axis=1)).sum(axis=1)
traits = TYPES[kinds] + 0.35 * rng.standard_normal((N, 3))
table = pd.DataFrame({"ResponseId": [f"R_{code:08x}" for code in rng.integers(2**32, size=N)]})
wording = {"ResponseId": "Response ID", "age": "Your age group", "weight": "Weight"}
for number, (text, answers, trait, loading) in enumerate(QUESTIONS, start=1):
    response = loading * traits[:, trait] + np.sqrt(1 - loading**2) * rng.standard_normal(N)
    codes = np.searchsorted(np.array([-1.2, -0.4, 0.4, 1.2]) + rng.normal(0, 0.3), response)
    table[f"Q{number}"] = np.where(rng.random(N) < 0.03, "", np.array(answers)[codes])
    wording[f"Q{number}"] = text
table["age"] = np.where(is_young, "Under 35", "35 or over")
table["weight"] = np.where(is_young, 2.0, 0.75)
headings = [wording, {name: json.dumps({"ImportId": name}) for name in table}]
export = pd.concat([pd.DataFrame(headings), table])[table.columns]
export.to_csv(Path(__file__).with_name("survey_export.csv"), index=False)
