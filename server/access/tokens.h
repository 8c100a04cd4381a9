#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace foam::server {

enum class Right { kRead, kChange };

// The bearer tokens that a server accepts. It keeps only their digests. Immutable.
class Tokens {
 public:
  // Each file has one token on each line. Either path may be empty.
  static absl::StatusOr<Tokens> Read(const std::string& full_file,
                                     const std::string& read_only_file);

  bool empty() const { return entries_.empty(); }

  // `authorization` is the header's value: "Bearer TOKEN" or, from a browser, HTTP's Basic scheme
  // with the token as the password. With no tokens, everything is allowed.
  absl::Status Check(std::string_view authorization, Right needed) const;

 private:
  struct Entry {
    std::array<unsigned char, 32> digest;
    Right right;
  };
  absl::Status Add(const std::string& file, Right right);

  std::vector<Entry> entries_;
};

}  // namespace foam::server
