// What the pages share. Arguments are plain text unless their names say html.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "foam/v1/resources.pb.h"

namespace foam::server::html {

std::string Escape(std::string_view text);

// `root` is the relative way to the list page, so that the pages also work behind a proxy's prefix.
std::string Document(const std::string& title, const std::string& root,
                     const std::string& body_html, bool refresh);
std::string Card(const std::string& title, const std::string& note, const std::string& body_html);

std::string StateBadge(const v1::Foam& foam);
std::string DensityText(const v1::FoamSpec& spec);

std::string Count(uint64_t count);
std::string Percent(double share);
// With as many digits as the error supports, also where the value overflows a double.
std::string IntegralText(const v1::Results& results);

}  // namespace foam::server::html
