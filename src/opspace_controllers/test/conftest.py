"""One controller_manager for each class of tests, on the hardware that the class names."""

import pytest


@pytest.fixture(scope="class")
def manager(request, tmp_path_factory):
    from mock_panda import launch, panda

    rig = launch(tmp_path_factory.mktemp("manager"), panda(*request.cls.hardware))
    yield rig
    rig.close()


@pytest.fixture
def rig(manager):
    yield manager
    manager.unload_all()
