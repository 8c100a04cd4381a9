#include "server/access/tokens.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "core/base/status.h"
#include "core/text/text_file.h"

namespace foam::server {
namespace {

// Digests have one length, so comparing them shows nothing of a token's.
std::array<unsigned char, 32> Digest(absl::string_view token) {
  std::array<unsigned char, SHA256_DIGEST_LENGTH> digest{};
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), digest.data());
  return digest;
}

std::string TokenIn(const std::string& authorization) {
  if (absl::StartsWithIgnoreCase(authorization, "Bearer ")) return authorization.substr(7);
  std::string pair;
  if (!absl::StartsWithIgnoreCase(authorization, "Basic ") ||
      !absl::Base64Unescape(authorization.substr(6), &pair))
    return "";
  return pair.substr(pair.find(':') + 1);
}

}  // namespace

absl::Status Tokens::Add(const std::string& file, Right right) {
  if (file.empty()) return absl::OkStatus();
  FOAM_ASSIGN_OR_RETURN(const std::string text, text::ReadText(file));
  const size_t before = entries_.size();
  for (const absl::string_view line : absl::StrSplit(text, '\n', absl::SkipWhitespace())) {
    const absl::string_view token = absl::StripAsciiWhitespace(line);
    if (!std::ranges::all_of(token, absl::ascii_isgraph))
      return Invalid("{}: a token must be ASCII with no spaces, one on each line", file);
    entries_.push_back({Digest(token), right});
    const auto clashes = [&](const Entry& other) {
      return other.right != right && other.digest == entries_.back().digest;
    };
    if (std::ranges::any_of(entries_, clashes))
      return Invalid("{}: a read-only token is also in --token-file", file);
  }
  return entries_.size() > before
             ? absl::OkStatus()
             : Invalid("{0} holds no token; `openssl rand -hex 32 > {0}` makes one", file);
}

absl::StatusOr<Tokens> Tokens::Read(const std::string& full_file,
                                    const std::string& read_only_file) {
  Tokens tokens;
  FOAM_RETURN_IF_ERROR(tokens.Add(full_file, Right::kChange));
  FOAM_RETURN_IF_ERROR(tokens.Add(read_only_file, Right::kRead));
  return tokens;
}

absl::Status Tokens::Check(std::string_view authorization, Right needed) const {
  if (empty()) return absl::OkStatus();
  const auto digest = Digest(TokenIn(std::string(authorization)));
  bool known = false;
  bool allowed = false;
  for (const Entry& entry : entries_) {
    const bool same = CRYPTO_memcmp(entry.digest.data(), digest.data(), digest.size()) == 0;
    known |= same;
    allowed |= same && entry.right >= needed;
  }
  if (allowed) return absl::OkStatus();
  if (known) return absl::PermissionDeniedError("this token may only read and sample");
  return absl::UnauthenticatedError(
      authorization.empty() ? "the server needs a token; give one with --token-file or $FOAM_TOKEN"
                            : "the server does not know this token");
}

}  // namespace foam::server
