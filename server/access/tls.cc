#include "server/access/tls.h"

#include <netdb.h>
#include <netinet/in.h>
#include <openssl/ssl.h>

#include <memory>

#include "core/base/status.h"
#include "core/text/text_file.h"

namespace foam::server {
namespace {

bool IsLoopback(const sockaddr* address) {
  if (address->sa_family == AF_INET6)
    return IN6_IS_ADDR_LOOPBACK(&reinterpret_cast<const sockaddr_in6*>(address)->sin6_addr);
  return address->sa_family == AF_INET &&
         ntohl(reinterpret_cast<const sockaddr_in*>(address)->sin_addr.s_addr) >> 24 ==
             IN_LOOPBACKNET;
}

}  // namespace

absl::StatusOr<Tls> Tls::Read(const std::string& certificate_file, const std::string& key_file,
                              const std::string& client_ca_file) {
  constexpr size_t kLongest = 1 << 24;
  Tls tls;
  if (certificate_file.empty()) return tls;
  FOAM_ASSIGN_OR_RETURN(tls.certificate, text::ReadBytes(certificate_file, kLongest));
  FOAM_ASSIGN_OR_RETURN(tls.key, text::ReadBytes(key_file, kLongest));
  const std::unique_ptr<SSL_CTX, void (*)(SSL_CTX*)> context(SSL_CTX_new(TLS_server_method()),
                                                             SSL_CTX_free);
  SSL_CTX_set_default_passwd_cb(context.get(), [](char*, int, int, void*) { return 0; });
  if (SSL_CTX_use_certificate_chain_file(context.get(), certificate_file.c_str()) != 1)
    return Invalid("{} is not a PEM certificate", certificate_file);
  if (SSL_CTX_use_PrivateKey_file(context.get(), key_file.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context.get()) != 1) {
    return Invalid("{} is not the unencrypted PEM key of {}", key_file, certificate_file);
  }
  if (client_ca_file.empty()) return tls;
  FOAM_ASSIGN_OR_RETURN(tls.client_ca, text::ReadBytes(client_ca_file, kLongest));
  if (SSL_CTX_load_verify_file(context.get(), client_ca_file.c_str()) != 1)
    return Invalid("{} is not a PEM certificate", client_ca_file);
  return tls;
}

bool IsLocal(const std::string& address) {
  if (address.starts_with("unix:")) return true;
  std::string host = address.substr(0, address.rfind(':'));
  if (host.starts_with('[')) host = host.substr(1, host.size() - 2);
  addrinfo* found = nullptr;
  if (getaddrinfo(host.c_str(), nullptr, nullptr, &found) != 0) return false;
  bool local = true;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next)
    local = local && IsLoopback(each->ai_addr);
  freeaddrinfo(found);
  return local;
}

}  // namespace foam::server
