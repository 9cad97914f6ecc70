import json
import signal
import struct

import pytest

from fmca.runs.callbacks.checkpoints import checkpoint_files
from tests.helpers import finish, free_port, posix, start, train, wait_for

pytestmark = pytest.mark.slow

messages = pytest.importorskip("wandb.proto.wandb_internal_pb2", reason="needs the wandb extra")


@pytest.fixture
def env(tmp_path):
    """Nobody is logged in, and the server is a closed port on this machine."""
    return {
        "HOME": str(tmp_path),
        "NETRC": str(tmp_path / "netrc"),
        "WANDB_API_KEY": None,
        "WANDB_CONFIG_DIR": str(tmp_path),
        "WANDB_BASE_URL": f"http://127.0.0.1:{free_port()}",
        "WANDB_ERROR_REPORTING": "false",
        "no_proxy": "127.0.0.1",
    }


def logged(path):
    """The messages of an offline run, from its LevelDB-style log."""
    content, position, pieces, found = path.read_bytes(), 7, b"", {}
    while position + 7 <= len(content):
        if (left := -position % 32768) and left < 7:
            position += left
        _, length, kind = struct.unpack_from("<IHB", content, position)
        pieces += content[position + 7 : position + 7 + length]
        position += 7 + length
        if kind in (1, 4):
            record, pieces = messages.Record.FromString(pieces), b""
            name = record.WhichOneof("record_type")
            found.setdefault(name, []).append(getattr(record, name))
    return found


def test_a_sweep_has_one_run_a_job_and_marks_the_crashed_one(tmp_path, env):
    output = train(
        f"-m logger=wandb budget=smoke optimizer.lr=1e300,1e-2 hydra.sweep.dir={tmp_path}/mine",
        env=env,
        status=1,
    )
    assert "not logged in" in output
    crashed, fine = (
        logged(*tmp_path.glob(f"mine/{job}/wandb/offline-run-*/*.wandb")) for job in (0, 1)
    )
    assert [job["exit"][0].exit_code for job in (crashed, fine)] == [1, 0]
    assert [job["run"][0].run_group for job in (crashed, fine)] == ["mine", "mine"]
    assert crashed["run"][0].run_id != fine["run"][0].run_id
    config = {item.key: json.loads(item.value_json) for c in fine["config"] for item in c.update}
    assert config["optimizer"]["lr"] == 0.01
    keys = {item.key or item.nested_key[0] for row in fine["history"] for item in row.item}
    assert keys >= {"cost", "eigenvalue/2", "picture"}
    assert "spectrum_error" in {
        item.key or item.nested_key[0] for row in fine["summary"] for item in row.update
    }


@posix
def test_without_a_network_training_goes_on_and_a_resumed_job_keeps_its_run(tmp_path, env):
    (tmp_path / "settings").write_text(f"[default]\napi_key = {'0' * 40}\n", "utf-8")
    process = start(
        f"logger=wandb budget=smoke trainer.max_steps=300 hydra.run.dir={tmp_path}/run", env=env
    )
    wait_for(lambda: checkpoint_files(tmp_path / "run"), process)
    process.signal(signal.SIGTERM)
    output = finish(process, 143)
    assert "Logging offline" in output and "not logged in" not in output  # wandb found the key.
    with (tmp_path / "settings").open("a", encoding="utf-8") as settings:
        settings.write("mode = offline\n")  # As `wandb offline` does.
    assert "Logging offline" not in train(f"resume={tmp_path}/run", env=env)
    parts = [logged(path) for path in tmp_path.glob("run/wandb/offline-run-*/*.wandb")]
    assert len(parts) == 2
    assert parts[0]["run"][0].run_id == parts[1]["run"][0].run_id
    assert [(part["run"][0].resume, part["exit"][0].exit_code) for part in parts] == [(True, 0)] * 2
