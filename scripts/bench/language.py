"""What the language prior and word completion gain, in a simulated closed loop.

python -m scripts.bench.language
"""

import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

from bci_app.live.demo import Demo
from bci_app.live.run import perform
from bci_app.live.screen import NoScreen
from paradigms.spelling.layout import MATRIX

# One a simulated person. Written by a model, before any was tried.
TEXTS = (
    "could you please open the window a little",
    "my sister is coming to visit on thursday",
    "the soup was too salty but i liked the bread",
    "i slept badly because my shoulder hurts",
    "tell the children that i am proud of them",
    "we should watch the football match tonight",
)
# Backspace in place of the 9, so that plain spelling does not pay for a further column.
LAYOUT = [row.replace("9", "<") for row in MATRIX]
CONDITIONS = {
    "plain": {"language": "off", "layout": LAYOUT},
    "prior": {"language": "en", "n_words": 0, "layout": LAYOUT},
    "prior and completion": {"language": "en"},
}

if __name__ == "__main__":
    totals = defaultdict[str, Counter[str]](Counter)
    for person, text in enumerate(TEXTS):
        with tempfile.TemporaryDirectory() as folder:
            demo = Demo("speller", Path(folder), {"person": person}, seed=person)
            model = demo.calibrate_and_train()
            for name, values in CONDITIONS.items():
                copying = replace(
                    demo, values={"person": person, "text": text, "corrections": True, **values}
                )
                results = perform(copying.feedback(model, True), NoScreen()).content["results"]
                totals[name].update(
                    {key: results[key] for key in ("n_characters", "n_selections", "spelling_s")}
                )
                totals[name]["n_correct"] += round(results["accuracy"] * results["n_selections"])
    speeds = {
        name: 60 * total["n_characters"] / total["spelling_s"] for name, total in totals.items()
    }
    for name, total in totals.items():
        print(
            f"Simulated, {name}: {speeds[name]:.2f} characters/min "
            f"({speeds[name] / speeds['plain'] - 1:+.0%}); "
            f"{total['n_characters']} of {sum(map(len, TEXTS))} characters; "
            f"{total['n_correct']} of {total['n_selections']} selections right"
        )
