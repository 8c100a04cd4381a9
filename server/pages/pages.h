// The status pages: plain HTML and SVG, with no scripts and no outside assets. They change nothing.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "server/catalog/catalog.h"

namespace foam::server {

// The foams whose names come after `after`, a page at a time.
std::string ListPage(const Catalog& catalog, const std::string& after);

// `x` and `y` choose the axes of the maps, by number or name. Either may be empty.
absl::StatusOr<std::string> FoamPage(const Catalog& catalog, const std::string& name,
                                     const std::string& x, const std::string& y);

}  // namespace foam::server
