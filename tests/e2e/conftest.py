import itertools
import shutil
import sys
import types

import grpc
import pytest

from harness import FULL, ROOT, SANITIZED, Server, run


def pytest_collection_modifyitems(items):
    """Every test has a time limit, so that a hang fails with a traceback."""
    for item in items:
        item.add_marker(pytest.mark.timeout(3600 if FULL or SANITIZED else 300))


@pytest.fixture
def servers(tmp_path):
    """Makes servers that are not yet started. Those still running at the end must stop cleanly."""
    made = []
    numbers = itertools.count()

    def make(*flags):
        made.append(Server(tmp_path / f"server{next(numbers)}", *flags))
        return made[-1]

    yield make
    for server in made:
        if server.process and server.process.poll() is None:
            server.stop()


@pytest.fixture
def server(servers):
    return servers().start()


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """Stock Python stubs, generated from the .proto files."""
    folder = tmp_path_factory.mktemp("stubs")
    run("protoc", "-I", ROOT / "proto", f"--python_out={folder}", f"--grpc_out={folder}",
        f"--plugin=protoc-gen-grpc={shutil.which('grpc_python_plugin')}",
        *(ROOT / "proto/foam/v1").glob("*.proto"), check=True)
    sys.path.insert(0, str(folder))
    from foam.v1 import resources_pb2, service_pb2, service_pb2_grpc, snapshot_pb2

    def channel(server):
        return grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0),
                                                      ("grpc.use_local_subchannel_pool", 1)])

    return types.SimpleNamespace(
        **{**vars(resources_pb2), **vars(snapshot_pb2), **vars(service_pb2)},
        Stub=service_pb2_grpc.FoamServiceStub, channel=channel,
        connect=lambda server: service_pb2_grpc.FoamServiceStub(channel(server)))
