"""Work that is shared among this machine's cores."""

import pytest
from helpers import config_for, fes, two_groups, write_table

from fes_pipeline import run
from fes_pipeline.threads import map_ahead, meanwhile, using_threads


@pytest.mark.parametrize("n_threads", [1, 3])
def test_reading_ahead_keeps_the_order_and_holds_little(n_threads):
    asked = []
    items = (asked.append(k) or k for k in range(50))
    with using_threads(n_threads):
        for k, square in enumerate(map_ahead(lambda x: x * x, items)):
            assert square == k * k and len(asked) <= k + 1 + n_threads
    assert k == 49


def test_a_failure_beside_the_main_work_is_raised():
    with pytest.raises(ZeroDivisionError), meanwhile(lambda: 1 / 0):
        pass
    with pytest.raises(ZeroDivisionError), using_threads(2):
        list(map_ahead(lambda x: 1 / x, range(-5, 5)))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_command_on_all_cores_writes_what_a_call_on_one_thread_does(tmp_path):
    frame, metadata = two_groups(n_samples=120)
    table, samples = write_table(tmp_path / "otus.tsv", frame), tmp_path / "m.tsv"
    metadata.to_csv(samples, sep="\t", index_label="id")
    flags = "--preset=network", "--compare=status", "--set=compare.permutations=29"
    fes("run", table, "--metadata", samples, *flags, "-o", tmp_path / "two")
    given = {"input": {"metadata": samples}, "output": {"network": True}, "cluster": {"workers": 1}}
    compared = {"preset": "network", "compare": {"column": "status", "permutations": 29}}
    written = list(run(config_for(table, tmp_path / "one", **given) | compared).path.glob("*.tsv"))
    assert len(written) > 8
    for path in written:
        assert path.read_bytes() == (tmp_path / "two" / path.name).read_bytes(), path.name
