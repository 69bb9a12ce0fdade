"""The checkpoint and the journal, whole and damaged."""

import json

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import orchestrator
from orchestrator import ConfigError
from orchestrator.models.outcome import Failure, Outcome
from orchestrator.store import checkpoint, journal
from orchestrator.store.ledger import Ledger
from tests.support import UNIT, campaign, run


def test_plain_h5py_reads_the_documented_layout(tmp_path):
    inputs = {"a/b": UNIT, "ß": {"distribution": "choice", "values": [10, 20]}}
    data = campaign(lambda **x: x["a/b"] + x["ß"], inputs=inputs, outputs=["m/s"])
    result = run(data, tmp_path)
    with h5py.File(tmp_path / "out/campaign.h5") as file:
        assert file.attrs["format"] == checkpoint.FORMAT
        assert json.loads(file["results"][0]) == result.to_dict()
        assert json.loads(file["campaign"][0])["names"]["inputs"] == ["a/b", "ß"]
        x, y = file["runs/inputs"][()], file["runs/outputs/m%2Fs"][()]
        assert y.tolist() == (x[:, 0] + np.array([10, 20])[x[:, 1].astype(int)]).tolist()
        first = file["rounds/1"]
        assert x[first["run_id"][()], 0].tolist() == first["points"][:, 0].tolist()
        assert first["indices"]["estimate"][0] == result.trace[0][0].estimate


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[::-1]])
def test_a_damaged_checkpoint_is_an_error_and_is_left_alone(tmp_path, damage):
    run(campaign(), tmp_path)
    path = tmp_path / "out/campaign.h5"
    path.write_bytes(broken := damage(path.read_bytes()))
    with pytest.raises(ConfigError, match="damaged"):
        run(campaign(), tmp_path)
    assert path.read_bytes() == broken
    assert run(campaign(), tmp_path, restart=True).status == "budget"


def test_a_flipped_bit_never_changes_what_is_read(tmp_path):
    run(campaign(), tmp_path)
    path, copy = tmp_path / "out/campaign.h5", tmp_path / "copy.h5"

    def rewritten():
        checkpoint.write(copy, checkpoint.read(path))
        return copy.read_bytes()

    whole, expected, noticed = path.read_bytes(), rewritten(), 0
    for at in np.random.default_rng(0).integers(len(whole), size=60):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        try:
            assert rewritten() == expected
        except ConfigError:
            noticed += 1
    assert noticed > 30


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    run(campaign(), tmp_path)
    with h5py.File(tmp_path / "out/campaign.h5", "r+") as file:
        file.attrs["format"] = checkpoint.FORMAT + 1
    with pytest.raises(ConfigError, match="upgrade"):
        orchestrator.load(tmp_path / "out")


def write_journal(path, identity, count):
    writer, ends = journal.Journal(path), []
    for number in range(count):
        ids = np.array([number])
        outcome = Outcome(ids, {"y": np.full((1, 2), number / 3)}, {"y": np.arange(2.0)})
        writer.append(
            identity,
            [(outcome if number % 2 else Outcome(ids, failure=Failure("no")), ids * 0 + 1)],
        )
        ends.append(path.stat().st_size)
    writer.close()
    return ends


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.floats(0, 1), st.floats(0, 1))
def test_a_torn_or_spoilt_journal_gives_back_every_whole_record(tmp_path_factory, cut, spoil):
    path = tmp_path_factory.mktemp("journal") / "journal.bin"
    ends = write_journal(path, "id", 6)
    data = bytearray(path.read_bytes())
    spoilt = int(spoil * (len(data) - 1))
    data[spoilt] ^= 0xFF
    length = int(cut * len(data))
    whole = [
        n
        for n, (start, end) in enumerate(zip([0, *ends], ends, strict=False))
        if end <= length and not start <= spoilt < end
    ]
    outcomes = [record[1][0][0] for record in journal.records(bytes(data[:length])) if record]
    assert [outcome.run_ids[0] for outcome in outcomes] == whole
    for number, outcome in zip(whole, outcomes, strict=True):
        assert (
            outcome.outputs["y"][0, 1] == number / 3
            if number % 2
            else outcome.failure.reason == "no"
        )


def test_a_failed_retry_leaves_no_number_of_the_try_before():
    ledger, run_ids = Ledger.empty(1, ["y"]), np.array([0])
    ledger.extend(np.zeros((1, 1)))
    ledger.record(Outcome(run_ids, {"y": np.ones((1, 3))}), run_ids + 1)
    ledger.record(Outcome(run_ids, failure=Failure("no")), run_ids + 2)
    assert np.isnan(ledger.outputs["y"]).all()


def test_a_journal_without_its_checkpoint_is_an_error(tmp_path):
    run(campaign(), tmp_path)
    write_journal(tmp_path / "out/journal.bin", "another campaign", 1)
    with pytest.raises(ConfigError, match="does not belong"):
        run(campaign(), tmp_path)
    (tmp_path / "out/campaign.h5").unlink()
    with pytest.raises(ConfigError, match="is missing"):
        run(campaign(), tmp_path)
