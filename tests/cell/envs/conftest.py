import itertools

import pytest

IDS = ["TeraIoT-v0", "TeraIoT-Fixed-v0", "TeraIoT-Online-v0", "TeraIoT-FixedOnline-v0"]
IDS += ["TeraIoT-Noma-v0"]
MODES = [
    (env_id, action)
    for env_id, action in itertools.product(IDS, ["discrete", "continuous", "subwindow"])
    if not ("Online" in env_id and action == "subwindow")
]


@pytest.fixture(params=IDS, scope="session")
def env_id(request):
    return request.param


@pytest.fixture(params=MODES, ids="-".join, scope="session")
def mode(request):
    """An env id and one of its action modes."""
    return request.param
