#include "server/main/private_folder.h"

#include <cerrno>
#include <cstdlib>
#include <string>

#include "core/base/status.h"

namespace foam::server {

absl::StatusOr<std::unique_ptr<PrivateFolder>> PrivateFolder::Make() {
  std::string path = "/tmp/foam-XXXXXX";  // $TMPDIR may be too long for a socket's path.
  if (mkdtemp(path.data()) != nullptr) return std::make_unique<PrivateFolder>(path);
  return Refused("cannot make a folder in /tmp: {}", std::generic_category().message(errno));
}

PrivateFolder::~PrivateFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

}  // namespace foam::server
