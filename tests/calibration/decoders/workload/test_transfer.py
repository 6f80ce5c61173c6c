import json

from tests.simulated import LOAD


def test_a_model_of_one_task_is_tested_on_what_another_shares_with_it(lab, bci, caplog):
    letters = lab.calibration("workload").recording
    values = {**LOAD, "montage": "Fz,F4,P3,P4,PO3,O2", "n_blocks": 3}
    flight = lab.run("flight", values).recording
    found = json.loads(bci("evaluate", "workload", letters, "--test", flight, "--json"))
    assert found["auc"] > 0.9 and found["n_blocks"] == 2 and len(found["folds"]) == 1
    assert "left out: medium" in caplog.text and "left out: PO4" in caplog.text
    assert "same recording" in bci("evaluate", "workload", letters, "--test", letters, fails=True)
