#pragma once

#include <filesystem>
#include <string>
#include <variant>

#include "server/runtime/limits.h"

namespace foam::server {

struct Flags {
  std::string listen = "127.0.0.1:7470";
  std::string http = "127.0.0.1:7471";  // Or "off".
  std::string data_dir;
  std::string plugin_dir;
  std::string config;
  std::string token_file, read_token_file;
  std::string tls_cert, tls_key, tls_client_ca;
  bool allow_unauthenticated = false;
  bool log_json = false;
  bool stop_with_stdin = false;
  bool private_socket = false;
  bool temporary = false;
  bool same_series = false;
  size_t threads = 1;
  double snapshot_seconds = 30;
  Limits limits;
};

// The flags, or the exit status once help or an error has been printed.
std::variant<Flags, int> ParseFlags(int argc, char** argv);

}  // namespace foam::server
