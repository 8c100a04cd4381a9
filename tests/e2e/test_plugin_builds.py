"""Plugins as people compile, rebuild and run them."""

import math
import os
import resource
import shutil
import signal
import subprocess

import pytest

from harness import ROOT, SANITIZED, SMALL, assert_integral, ok, spawn

import foamd

own_symbols = pytest.mark.skipif(SANITIZED, reason="the sanitizers rule out RTLD_DEEPBIND")


def compile_library(server, name, source, *flags, cxx=False):
    """With the tutorial's command. It writes over an earlier file, as cp does."""
    ok("c++" if cxx else "cc", "-O2", "-shared", "-fPIC", "-I", ROOT / "include",
       "-o", server.folder / "new.so", "-x", "c++" if cxx else "c", "-", "-x", "none", *flags,
       "-lm", input=source.encode())
    shutil.copyfile(server.folder / "new.so", server.plugins / f"{name}.so")


def plugin(server, body, *flags, name="p", before="", version=1, **options):
    compile_library(server, name, f"""#include <foam/plugin.h>
        {before}
        static double f(int dim, double* x) {{ {body} }}
        FOAM_PLUGIN_FROM_TFOAM("{name}", "{version}", 1, FOAM_THREAD_SAFE, f)""", *flags, **options)
    return server


def assert_plugin_integral(server, name, truth):
    server.ok("create", name, "--integrand", name, "--seed", 1, "--max-calls", 300000)
    assert_integral(server, name, truth)


@own_symbols
@pytest.mark.parametrize("flags", [[], ["-O0"], ["-fuse-ld=gold"], ["-s", "-Wl,-z,now"]])
def test_a_plugin_gets_its_own_functions(servers, flags):
    own = "double gamma(double x) { return 1 + x; } double step(double x) { return 2 * x; }"
    server = plugin(servers(), "return gamma(x[0]) + step(x[0]);", *flags, before=own).start()
    assert_plugin_integral(server, "p", 2.5)


@own_symbols
def test_a_plugin_finds_its_library_beside_it_and_its_own_path(servers):
    server = servers()
    compile_library(server, "libmodel", "double gamma(double x) { return 1 + x; }")
    (server.folder / "lib").mkdir()
    shutil.move(server.plugins / "libmodel.so", server.folder / "lib")
    plugin(server,
           'Dl_info me; dladdr(f, &me); return gamma(x[0]) * !!strstr(me.dli_fname, "/p.so");',
           "-D_GNU_SOURCE", "-fno-builtin", f"-L{server.folder}/lib", "-lmodel",
           "-Wl,-rpath,$ORIGIN/../lib",
           before="#include <dlfcn.h>\n#include <string.h>\ndouble gamma(double);")
    assert_plugin_integral(server.start(), "p", 1.5)


def test_plugins_in_cxx_keep_their_own_statics_and_share_the_runtime(servers):
    server = servers()
    for name, mass in ("a", 2), ("b", 3):
        plugin(server, """static bool said = !!(std::cout << "hello " << !!environ << std::endl);
                          try { return std::stod("no number"); } catch (const std::exception&) {}
                          return said * Model::mass * width();""", name=name, cxx=True,
               before=f"""#include <iostream>
                          #include <unistd.h>
                          struct Model {{ static inline double mass = {mass}; }};
                          inline double& width() {{ static double w = {mass}; return w; }}""")
    server.start()
    assert_plugin_integral(server, "a", 4)
    assert_plugin_integral(server, "b", 9)
    assert server.log().count("hello 1") == 2


def test_no_plugin_changes_the_arithmetic_of_others(servers):
    server = plugin(servers("--threads", 1), "return x[0];", "-Ofast", name="fast")
    plugin(server, "_mm_setcsr(_mm_getcsr() | 0x8040); return 1;", before="#include <xmmintrin.h>")
    assert_plugin_integral(server.start(), "p", 1)
    server.ok("create", "tiny", "--dim", 1, "--formula", "exp(-705-10*x)", "--seed", 1)
    result = server.json("integrate", "tiny", "--rel-error", 1e-5)
    assert result["log_integral"] == pytest.approx(-705 + math.log(-math.expm1(-10) / 10), abs=1e-4)


def test_a_plugin_has_a_large_stack_whatever_the_server_inherits(servers):
    def inherit():
        hard = resource.getrlimit(resource.RLIMIT_STACK)[1]
        resource.setrlimit(resource.RLIMIT_STACK, (hard, hard))

    server = plugin(servers(), """volatile char table[4 << 20];
                                  for (int i = sizeof(table) - 1; i >= 0; i -= 4096) table[i] = 1;
                                  return table[4095];""")
    assert_plugin_integral(server.start(preexec_fn=inherit), "p", 1)


def test_plugins_load_though_the_parent_ignores_its_children(servers):
    server = servers().install("crash_on_load")
    plugin(server, "return 2;").start(
        preexec_fn=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN))
    assert_plugin_integral(server, "p", 2)
    assert "crashes" in server.log()


@pytest.mark.parametrize("cxx", [False, True])
def test_the_adapters_pass_the_users_data(servers, cxx):
    server = servers()
    for style, function in (
            ("GSL", "double f(double* x, size_t dim, void* p) { return *(double*)p * x[0]; }"),
            ("CUBA", """int f(const int* dim, const double x[], const int* n, double y[], void* p) {
                          y[0] = *(double*)p * x[0]; return 0; }""")):
        compile_library(server, style, f"""#include <foam/plugin.h>
            static double slope = 6;
            static {function}
            FOAM_PLUGIN_FROM_{style}("{style}", "1", 1, FOAM_THREAD_SAFE, f, &slope)
            """, "-pedantic-errors", cxx=cxx)
    server.start()
    for style in "GSL", "CUBA":
        assert_plugin_integral(server, style, 3)


@pytest.mark.parametrize("way", ["reload", "restart"])
def test_a_rebuilt_plugin_never_mixes_with_the_old(servers, way):
    def take_up():
        server.restart() if way == "restart" else server.ok("reload")

    server = plugin(servers(), "return 1 + x[0];").start()
    assert_plugin_integral(server, "p", 1.5)
    server.ok("fork", "p", "twin")
    exported = server.folder / "p.foam"
    server.ok("export", "p", "-o", exported)
    expected = server.sample("p", 20, "--stream", 1)
    server.sample("p", 10)

    plugin(server, "return 1 + x[0] * (x[0] < 0.5 ? 1 : 1.001);")
    assert assert_integral(server, "p", 1.5)["warning_codes"] == ["plugin-outdated"]
    take_up()
    for name in "p", "twin":
        foam = server.json("describe", name)
        assert foam["state"] == "UNAVAILABLE" and "other values" in foam["reason"]
    assert "--replace" in server.fails(1, "sample", "p", "-n", 1)
    assert "other values" in server.fails(1, "import", exported, "--name", "copy")
    server.ok("fork", "p", "new")
    assert_integral(server, "new", 1.500375, "--rel-error", 1e-6)
    server.ok("create", "twin", "--integrand", "p", "--replace")
    assert_integral(server, "twin", 1.500375, "--rel-error", 1e-6)

    plugin(server, "return (3 + 3 * x[0]) / 3;", "-O0")  # Another file, and other rounding.
    take_up()
    foam = server.json("describe", "p")
    assert (foam["state"], foam["events"], foam["warnings"]) == ("READY", 10, [])
    assert server.sample("p", 20, "--stream", 1) == pytest.approx(expected, rel=1e-12)
    assert server.json("describe", "new")["state"] == "UNAVAILABLE"


@pytest.mark.parametrize("command", [["create", "new", "--integrand", "p"], ["fork", "p", "new"],
                                     ["integrate", "--integrand", "p"]])
def test_new_work_gets_the_plugin_as_it_is_now(servers, command):
    server = servers().start()
    assert_plugin_integral(plugin(server, "return 1 + x[0];"), "p", 1.5)
    result = plugin(server, "return 2 + x[0];").json(*command)
    if "new" in command:
        result = server.json("integrate", "new")
    assert result["integral"] == pytest.approx(2.5, 1e-3) and not result["warnings"]


def test_workers_never_mix_builds_nor_start_a_foam_on_a_stale_one(servers):
    server, elsewhere = servers().start(), plugin(servers(), "return 1 + x[0];")
    command = ["worker", "--plugin", elsewhere.plugins / "p.so"]
    with spawn(server.foam(*command), stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        assert_plugin_integral(server, "p", 1.5)
        plugin(elsewhere, "return 2 + x[0];")
        assert "another build" in server.fails(1, *command)
        assert "has been rebuilt" in server.fails(1, "create", "new", "--integrand", "p")
        assert_integral(server, "p", 1.5)
        worker.terminate()


def test_a_plugin_that_needs_a_newer_cxx_runtime_gets_the_remedy(servers):
    server = plugin(servers(), 'return std::to_string(x[0]).append("a").size();',
                    before="#include <string>", cxx=True)
    file = server.plugins / "p.so"
    file.write_bytes(file.read_bytes().replace(b"GLIBCXX_3.4.21", b"GLIBCXX_3.4.99"))
    assert "-static-libstdc++" in server.start().json("integrands")["skipped"][0]


def test_a_table_that_changed_is_noticed_at_the_first_use(servers):
    server = plugin(servers(), 'return atof(getenv("SCALE"));', before="#include <stdlib.h>")
    assert_plugin_integral(server.start(env={**os.environ, "SCALE": "2"}), "p", 2)
    server.stop()
    server.start(env={**os.environ, "SCALE": "3"})
    assert "other values" in server.fails(1, "sample", "p", "-n", 1)
    assert server.json("describe", "p")["state"] == "UNAVAILABLE"


def test_a_foam_that_was_built_without_calls_gets_a_fingerprint_from_its_events(servers):
    server = plugin(servers(), "return 1 + x[0];").start()
    server.ok("create", "flat", "--dim", 1, "--formula", "2", "--cells", 3)
    server.ok("fork", "flat", "p", "--integrand", "p")
    server.sample("p", 1000)
    assert plugin(server, "return 2 - x[0];").restart().json("describe", "p")["state"] == \
        "UNAVAILABLE"


def test_reload_takes_up_what_was_added_broken_or_removed(servers):
    server = servers().start()
    server.ok("create", "other", *SMALL)
    plugin(server, "return 1;").install("crash_on_load")
    with foamd.connect(server.address) as client:
        result = client.reload()
        assert result["loaded"] == ["p"] and "crashes" in result["skipped"][0]
        assert_plugin_integral(server, "p", 1)
        assert client.reload()["loaded"] == []
    whole = (server.plugins / "p.so").read_bytes()
    for spoil in (lambda file: file.write_bytes(whole[:3000]), lambda file: file.unlink(),
                  lambda _: plugin(server, "return 1;", version=2)):
        spoil(server.plugins / "p.so")
        assert server.json("reload")["unavailable"] == ["p"]
        (server.plugins / "p.so").write_bytes(whole)
        assert server.json("reload")["unavailable"] == []
        assert_integral(server, "p", 1)
