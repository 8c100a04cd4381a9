#include "server/main/flags.h"

#include <fmt/core.h>
#include <sched.h>

#include <CLI/CLI.hpp>
#include <cmath>
#include <cstdlib>

#include "absl/strings/numbers.h"
#include "core/base/text.h"

namespace foam::server {
namespace {

std::string DefaultDataDir() {
  const auto from = [](const char* variable, const char* suffix) -> std::string {
    const char* value = std::getenv(variable);
    return value != nullptr && *value != '\0' ? std::string(value) + suffix : "";
  };
  for (const std::string& folder : {from("FOAM_DATA_DIR", ""), from("XDG_DATA_HOME", "/foamd"),
                                    from("HOME", "/.local/share/foamd")}) {
    if (!folder.empty()) return folder;
  }
  return "foamd-data";
}

size_t UsableCores() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof(cores), &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

// HOST:PORT, or something that starts with `other`.
CLI::Validator Address(const std::string& other, const std::string& forms) {
  return {[=](const std::string& address) -> std::string {
            const size_t colon = address.rfind(':');
            uint32_t port = 0;
            const bool has_port = colon != std::string::npos && colon > 0 &&
                                  absl::SimpleAtoi(address.substr(colon + 1), &port) &&
                                  port <= UINT16_MAX;
            return has_port || address.starts_with(other)
                       ? ""
                       : "expected " + forms + ", not " + address;
          },
          ""};
}

// A whole number from 1 to `most`, which may be written 1e6.
CLI::Validator Count(uint64_t most) {
  return {[=](std::string& text) -> std::string {
            const double number = ParseNumber(text).value_or(0);
            if (number < 1 || number > static_cast<double>(most) || number != std::floor(number)) {
              return fmt::format("expected a whole number from 1 to {}, not {}", most, text);
            }
            text = fmt::format("{:.0f}", number);
            return "";
          },
          ""};
}

void AddAccessFlags(CLI::App& app, Flags& flags) {
  const auto file = [&](const char* name, std::string& path, const char* help) {
    return app.add_option(name, path, help)
        ->type_name("FILE")
        ->check(CLI::Validator(CLI::ExistingPath).description(""))
        ->group("Access");
  };
  file("--token-file", flags.token_file, "Bearer tokens with every right, one on each line");
  file("--read-token-file", flags.read_token_file, "Tokens that may only read and sample");
  CLI::Option* certificate =
      file("--tls-cert", flags.tls_cert, "Serve gRPC over TLS with this PEM certificate");
  certificate->needs(file("--tls-key", flags.tls_key, "The certificate's key")->needs(certificate));
  file("--tls-client-ca", flags.tls_client_ca,
       "Require client certificates that this authority signed")
      ->needs(certificate);
  app.add_flag("--allow-unauthenticated", flags.allow_unauthenticated,
               "Listen beyond loopback with no tokens or client certificates")
      ->group("Access");
}

}  // namespace

std::variant<Flags, int> ParseFlags(int argc, char** argv) {
  Flags flags{.data_dir = DefaultDataDir(), .threads = UsableCores()};
  CLI::App app(
      "foamd learns densities, and streams events and integral estimates from them over gRPC.",
      "foamd");
  app.set_version_flag("--version", "foamd " FOAM_VERSION);
  app.option_defaults()->always_capture_default();
  app.get_formatter()->column_width(44);
  app.add_option("--listen", flags.listen,
                 "gRPC address: HOST:PORT or unix:PATH; port 0 takes a free one")
      ->check(Address("unix:", "HOST:PORT or unix:PATH"))
      ->envname("FOAM_LISTEN");
  app.add_option("--http", flags.http,
                 "Address of the status page, metrics and health: HOST:PORT or off")
      ->check(Address("off", "HOST:PORT or off"))
      ->envname("FOAM_HTTP");
  app.add_option("--data-dir", flags.data_dir, "Where foams are kept; also $FOAM_DATA_DIR");
  app.add_option("--plugin-dir", flags.plugin_dir,
                 "Load the integrand plugins (*.so) in this folder")
      ->envname("FOAM_PLUGIN_DIR");
  app.add_option("--threads", flags.threads, "Worker threads")->transform(Count(1024));
  app.add_option("--snapshot-seconds", flags.snapshot_seconds,
                 "How often changed tallies are saved")
      ->check(CLI::Range(0.01, 1e6).description(""))
      ->check([](const std::string& text) {  // NaN passes a Range.
        return std::isnan(std::strtod(text.c_str(), nullptr)) ? text + " is not a number" : "";
      });
  app.add_option("--config", flags.config, "A file that declares foams to exist at start");
  app.add_flag("--log-json", flags.log_json, "Write the log as JSON, one object on each line");
  app.add_flag("--stop-with-stdin", flags.stop_with_stdin,
               "Stop when standard input closes: for a program's private server");
  app.add_flag("--private", flags.private_socket,
               "Listen only on a new socket that no other user can reach, with no HTTP");
  app.add_flag("--temporary", flags.temporary, "Keep foams only until it stops, in no --data-dir");
  app.add_flag(
      "--continue", flags.same_series,
      "At the first start on a restored backup, go on with the original's series of events");
  AddAccessFlags(app, flags);
  for (const LimitFlag& limit : LimitFlags()) {
    app.add_option(limit.flag, flags.limits.*limit.limit, std::string("Most ") + limit.what)
        ->transform(Count(limit.ceiling))
        ->group("Limits");
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  return flags;
}

}  // namespace foam::server
