"""The order that answers get from their wording."""

import pytest

from pycoclust.data.read._wording import is_non_answer, scale_of


@pytest.mark.parametrize(
    "scale",
    [
        "Less than 6 months|6-12 months|1-2 years|More than 5 years",
        "Under 30 mins|30-60 minutes|1-2 hours|More than 2 hours",
        "Less than a year|1-3 years|4+ years",
        "Never|Once a month or less|2-4 times a month|Twice a week|4 or more times per week|Daily",
        "$0-$25k|$25k-$50k|$50-75k|$100k+",
        "Under £500k|£500k-£1m|£1m-£5m|Over £5 million",
        "Under 500|500-999|1.000-1.999|2.000+",
        "Under 500|500-999|1 000-1 999|2 000+",
        "0.125-0.250|0.5-1.125|1.5-2",
        "0%|1-25%|26-50%|76-100%",
        "Strongly disagree 1|2|3|4|Strongly agree 5",
        "1Very poor|2|3|4|5Excellent",
        "-2 Strongly disagree|-1|0|+1|+2 Strongly agree",
        "a) Never|b) Rarely|c) Regularly",
        "StronglyDisagree|Disagree|Neither agree/disagree|StronglyAgree",
        "I strongly disagree|I disagree|Neutral / No opinion|I agree",
        "Do not agree at all|Do not agree|Neutral|Fully agree",
        "Not at all important|Low importance|Slightly important|Very important|Essential",
        "Far below average|Somewhat below average|Average|Far above average",
        "Very unsafe|Unsafe|Safe|Very safe",
        "Not at all worried|Not very worried|Somewhat worried|Very worried",
        "Very low quality|Low quality|Medium quality|High quality",
        "Never true|Rarely true|Often true|Always true",
    ],
)
def test_answers_come_in_order(scale):
    levels = tuple(scale.split("|"))
    assert scale_of(sorted(levels))[1] == scale_of(levels[::-1])[1] == levels


@pytest.mark.parametrize(
    "answers",
    [
        "0-0|1-0|2-1|3-1",
        "Under 500 g|500-900 g|1-2 kg",
        "Under 500m|1-2km|Over 2km",
        "Employed|Unemployed",
        "Never married|Married|Divorced",
        "Phase 1|Phase 2|Phase 3",
    ],
)
def test_answers_without_a_sure_order(answers):
    assert scale_of(answers.split("|")) is None


@pytest.mark.parametrize(
    "answer", ["DK/NA", "I'd rather not say", "Unable to rate", "N/A - did not use", "No idea"]
)
def test_non_answers(answer):
    assert is_non_answer(answer)
