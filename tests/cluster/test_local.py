import os
from functools import partial

from cases import SMALL, write_campaign
from in_process import compute, workers_of


def test_each_gpu_gets_one_worker_and_the_other_cores_get_the_rest(tmp_path):
    def claim(rank):
        os.environ["DEVICE"] = "35"[rank:][:1]
        return None if rank < 2 else "none is left"

    with workers_of(write_campaign(tmp_path, SMALL), tmp_path / "out", cores=3) as workers:
        assert workers.find_gpus(claim)[0] == 2
        device = [partial(os.getenv, "DEVICE")] * 12
        assert set(compute(workers, *device, needs_gpu=True)) == {"3", "5"}
        assert set(compute(workers, *device)) == {""}
