"""Find the steps in four kinds of trace, with no gamma given."""

import matplotlib.pyplot as plt
import numpy as np
from _options import parse
from scipy.signal import lfilter

import ipotts

options = parse()
rng = np.random.default_rng(0)
lengths = np.array([5, 3, 8, 2, 6, 4, 3, 7]) * (25 if options.small else 100)
truth = np.repeat([0.0, 2.0, 1.0, 3.5, 2.0, 0.0, 3.5, 1.0], lengths)
noisy = truth + rng.normal(0, 0.3, len(truth))

correlated = truth + lfilter([0.1], [1, -0.9], rng.normal(size=len(truth)))
spiky = noisy + (rng.random(len(truth)) < 0.05) * rng.uniform(-8, 8, len(truth))
gappy = np.ma.array(noisy, mask=np.arange(len(truth)) % 100 >= 70)
cases = {
    "white noise": (noisy, {}),
    "correlated noise": (correlated, {}),
    'outliers, loss="l1"': (spiky, {"loss": "l1"}),
    "gaps, n_levels=4": (gappy, {"n_levels": 4}),
}

figure, axes = plt.subplots(len(cases), figsize=(10, 8), sharex=True, layout="constrained")
for axis, (name, (trace, settings)) in zip(axes, cases.items(), strict=True):
    result = ipotts.segment(trace, **settings)
    title = f"{name}: gamma {result.gamma:.3g}, {result.n_segments} segments of {len(lengths)}"
    print(title)
    axis.plot(trace, ".", color="0.6", markersize=2)
    axis.plot(result.image, color="C3", drawstyle="steps-mid")
    axis.set_title(title, loc="left")
axes[-1].set_xlabel("sample")
figure.savefig(options.figure, dpi=110)
