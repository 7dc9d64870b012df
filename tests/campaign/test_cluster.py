import os
from contextlib import ExitStack

from darkfringe.campaign.cluster import connect, start_cluster
from darkfringe.config.campaign import load_campaign

from cases import SMALL, write_campaign


def test_each_gpu_gets_one_worker(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    campaign = load_campaign(write_campaign(tmp_path, SMALL))
    with ExitStack() as stack:
        client = connect(start_cluster(campaign, 8, 2, stack), campaign.settings.cluster, stack)
        assert sorted(client.run(os.getenv, "CUDA_VISIBLE_DEVICES").values()) == ["3", "5"]
