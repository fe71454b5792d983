import json
from pathlib import Path

import pytest
from support import command


@pytest.mark.slow
def test_benchmarks_and_exact_results_hold():
    """Those that may fail are explained in docs/verification.md."""
    command("verify", "-o", "out", timeout=1800)
    claims = json.loads(Path("out/scorecard.json").read_text())["claims"]
    assert len(claims) == 91
    assert {claim["claim"] for claim in claims if not claim["holds"]} <= {
        "Fracture mechanics predicts their length",
        "BP1 without waves converges under refinement",
        "BP1 with waves converges under refinement",
        "TPV101 has the reference's arrival at 100 m",
        "BP5 without waves has the second onset at 1 km",
    }
    assert len(list(Path("out/figures").glob("*.png"))) == 13
