"""Data and checks that several test files use."""

import itertools
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import twin

ROOT = Path(__file__).parent.parent
FES = [sys.executable, "-m", "fes_pipeline"]
HOSTILE_NAMES = [
    "</script><img src=x onerror=alert(1)>",
    r"$\frac{$ & ]]>",
    '=HYPERLINK("x")',
    "@a\tb",
    "-1+1",
    "../up",
    "__proto__",
]


def shared(name):
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the reference data ../shared/{name} is not here")
    return path


def code_blocks(page, language):
    """Join the examples in one language on a page of the manual."""
    return "".join(re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))


def fes(*arguments, status=0, **options):
    done = subprocess.run(
        [*FES, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == status, done.stderr
    return done


def awkward_frame(seed, n_samples, n_features=8, missing=False):
    """Related columns with the ties, zeros and constants that break shortcuts."""
    rng = np.random.default_rng(seed)
    hidden = rng.normal(size=n_samples)
    makers = [
        lambda z: z,
        lambda z: np.round(z * rng.choice([1, 3, 10])),
        lambda z: rng.poisson(np.exp(np.minimum(z, 4) - rng.uniform(0, 3))),
        lambda z: np.where(rng.random(n_samples) < rng.uniform(0.4, 0.9), 0, np.exp(z)),
        lambda z: -rng.poisson(np.abs(z)),
        lambda z: z**2,
        lambda z: np.where(rng.random(n_samples) < 0.5, 0, z),
        lambda z: z > rng.normal(),
        lambda z: np.full(n_samples, 3.0),
    ]
    columns = {}
    for number in range(n_features):
        signal = hidden * rng.choice([0, 0, 0.5, 2]) + rng.normal(size=n_samples)
        values = makers[rng.integers(len(makers))](signal).astype(float)
        if missing:
            values[
                rng.random(n_samples) < rng.choice([0, 0.05, 0.4, 1], p=[0.3, 0.3, 0.3, 0.1])
            ] = np.nan
        columns[f"f{number}"] = values
    return pd.DataFrame(columns, index=[f"s{number}" for number in range(n_samples)])


def random_settings(seed):
    rng = np.random.default_rng([seed, 1])

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    return {
        "splits": pick("balanced", "balanced", "ecdf", "range"),
        "depth": pick("auto", "auto", 1, 3, 6, 8),
        "max_resolution": pick("auto", "auto", 0, 2, 20),
        "min_window": pick(25, 25, 8, 1),
        "min_margin": pick(10, 10, 3, 1),
        "mid_p": pick(True, False),
        "combine": pick("sidak", "bonferroni"),
    }


def assert_equals_twin(pairs, frame, other=None, **settings):
    """Check the rows of a pairs table, their order, and that no tested pair lacks one."""
    names = itertools.combinations(frame, 2) if other is None else itertools.product(frame, other)
    rows = pairs.itertuples()
    for a, b in names:
        x, y = frame[a].to_numpy(), (frame if other is None else other)[b].to_numpy()
        expected = twin.strongest(x, y, **settings)
        if expected is None:
            continue
        row = next(rows)
        assert (row.feature_a, row.feature_b) == (a, b)
        assert row.log10_p == pytest.approx(expected["log10_p_adjusted"], abs=1e-11, rel=1e-13)
        assert row.p_value == pytest.approx(
            10 ** expected["log10_p_adjusted"], rel=1e-10, abs=1e-320
        )
        assert (row.level_a, row.level_b, row.cell_a, row.cell_b) == expected["place"]
        assert row.log_odds_ratio == pytest.approx(expected["log_odds_ratio"], abs=1e-12)
        assert row.spearman == pytest.approx(twin.spearman(x, y), abs=1e-12)
        assert row.n_samples == np.count_nonzero(~np.isnan(x + y))
    assert next(rows, None) is None


def write_table(path, frame):
    """Save a frame of samples by features as an OTU table."""
    frame.T.to_csv(path, sep="\t", index_label="#OTU ID")
    return path


def related_frame(n_samples=120, n_features=40, seed=0):
    """Continuous columns, of which every other one shares a hidden cause."""
    rng = np.random.default_rng(seed)
    cause = rng.normal(size=(n_samples, 1)) * (np.arange(n_features) % 2)
    values = (rng.normal(size=(n_samples, n_features)) + cause).round(5)
    return pd.DataFrame(values).add_prefix("OTU_").add_prefix("s", axis=0)


def config_for(table, folder, **sections):
    """Settings for a run without network and report, with these sections laid over them."""
    base = {"input": {"table": table}, "output": {"dir": folder, "network": False, "report": False}}
    return {name: base.get(name, {}) | sections.get(name, {}) for name in base | sections}


def assert_same_rows(one, other):
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def sequenced_frame(seed=0, n_samples=300, n_taxa=60, blooms=0, latent=None):
    """Counts at uneven depths. Taxa are independent unless `latent` links their logarithms."""
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=(n_samples, n_taxa)) if latent is None else latent
    logs = rng.normal(0, 1, latent.shape[1]).clip(max=1.5) + latent
    logs[:, :blooms] = 3 + 2 * latent[:, :blooms]
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    counts = rng.multinomial(rng.lognormal(9, 0.7, len(logs)).astype(int), shares)
    return pd.DataFrame(counts).add_prefix("OTU_").add_prefix("s", axis=0)


def write_metadata(path, **columns):
    """For the samples of `related_frame` and `sequenced_frame`."""
    pd.DataFrame(columns).add_prefix("s", axis=0).to_csv(path, sep="\t", index_label="#SampleID")
    return path


def two_groups(seed=0, n_samples=300, n_taxa=30):
    """In group b, the link of OTUs 0 and 1 is gone and that of 2 and 3 reversed; 6 to 9 rise."""
    rng, is_b = np.random.default_rng([seed, 2]), np.arange(n_samples) % 2
    latent = rng.normal(size=(n_samples, n_taxa))
    latent[:, 1:6:2] += latent[:, 0:6:2] * np.where(is_b[:, None], [0, -1.2, 1.2], 1.2)
    latent[:, 6:10] += 1.5 * is_b[:, None]
    frame = sequenced_frame(seed, latent=latent)
    return frame, pd.DataFrame({"status": np.array(["a", "b"])[is_b]}, frame.index)


def linked_frame(seed=0, n_samples=40, n_taxa=60, n_links=8, slope=1.5):
    """Sequenced counts in which OTU 1 follows OTU 0, OTU 3 follows OTU 2, and so on."""
    latent = np.random.default_rng([seed, 3]).normal(size=(n_samples, n_taxa))
    latent[:, 1 : 2 * n_links : 2] += slope * latent[:, 0 : 2 * n_links : 2]
    return sequenced_frame(seed, latent=latent / latent.std(axis=0))


def planted(n_links=8):
    return {(f"OTU_{k}", f"OTU_{k + 1}") for k in range(0, 2 * n_links, 2)}


def found_pairs(pairs, column="significant"):
    return set(map(tuple, pairs.loc[pairs[column], ["feature_a", "feature_b"]].to_numpy()))


def repeated_study(seed=0, n_subjects=15, n_visits=8, n_taxa=60, memory=0.7, spread=1.2):
    """As `linked_frame`, from subjects that differ and taxa that drift and remember their past."""
    rng = np.random.default_rng([seed, 4])
    latent = rng.normal(size=(n_subjects, n_visits, n_taxa))
    latent[..., 1:16:2] = 0.8 * latent[..., 0:16:2] + 0.6 * latent[..., 1:16:2]
    days = np.cumsum(rng.choice([1, 1, 1, 3], n_visits))
    for visit, kept in enumerate(memory ** np.diff(days), 1):
        latent[:, visit] = kept * latent[:, visit - 1] + np.sqrt(1 - kept**2) * latent[:, visit]
    latent += spread * rng.normal(size=(n_subjects, 1, n_taxa))
    latent += np.outer(days / days.max(), rng.normal(size=n_taxa))
    frame = sequenced_frame(seed, latent=latent.reshape(-1, n_taxa))
    who = [f"P{k}" for k in np.repeat(np.arange(n_subjects), n_visits)]
    return frame, pd.DataFrame({"who": who, "day": np.tile(days, n_subjects)}, frame.index)


def paired_study(seed=0, n_subjects=30, after=0.8, spread=1.0, n_each=1):
    """The links of `planted` have a correlation of 0.8 before, and `after` after."""
    rng = np.random.default_rng([seed, 5])
    subject = np.repeat(np.arange(n_subjects), 2 * n_each)
    is_after = np.arange(len(subject)) // n_each % 2
    latent, link = rng.normal(size=(len(subject), 60)), np.where(is_after, after, 0.8)[:, None]
    latent[:, 1:16:2] = link * latent[:, 0:16:2] + np.sqrt(1 - link**2) * latent[:, 1:16:2]
    frame = sequenced_frame(
        seed, latent=latent + spread * rng.normal(size=(n_subjects, 60))[subject]
    )
    columns = {"who": [f"P{k}" for k in subject], "visit": np.array(["pre", "post"])[is_after]}
    return frame, pd.DataFrame(columns, frame.index)


def with_hidden_cause(seed=0, n_samples=150, n_taxa=80, cause=None):
    """As `linked_frame`, but OTUs 10 to 39 also follow a cause: even ones rise, odd ones fall."""
    rng = np.random.default_rng([seed, 6])
    latent = rng.normal(size=(n_samples, n_taxa))
    latent[:, 1:16:2] = 0.7 * latent[:, 0:16:2] + 0.7 * latent[:, 1:16:2]
    cause = rng.normal(size=n_samples) if cause is None else cause
    latent[:, 10:40] += np.outer(cause, rng.uniform(0.8, 1.3, 30) * np.tile([1, -1], 15))
    return sequenced_frame(seed, latent=latent), cause
