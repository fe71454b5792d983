import json
from pathlib import Path

import pytest
from support import command


@pytest.mark.slow
def test_benchmarks_and_exact_results_hold():
    """The arrest length is a theory of a half-space, which is scored but is no exact result."""
    command("verify", "-o", "out", timeout=900)
    claims = json.loads(Path("out/scorecard.json").read_text())["claims"]
    assert len(claims) == 25
    assert {claim["claim"] for claim in claims if not claim["holds"]} <= {"Fracture mechanics predicts their length"}
    assert len(list(Path("out/figures").glob("*.png"))) == 5
