#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace foam::server {

// The contents of PEM files. All are empty for a server without TLS.
struct Tls {
  std::string certificate;
  std::string key;
  std::string client_ca;  // If given, clients must show a certificate that it signed.

  // Checks what gRPC would only report as a port that cannot be opened.
  static absl::StatusOr<Tls> Read(const std::string& certificate_file, const std::string& key_file,
                                  const std::string& client_ca_file);
};

// Whether only this machine can reach HOST:PORT or unix:PATH. False if the host is unknown.
bool IsLocal(const std::string& address);

}  // namespace foam::server
