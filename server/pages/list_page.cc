#include <fmt/core.h>

#include "server/catalog/describe.h"
#include "server/pages/html.h"
#include "server/pages/pages.h"

namespace foam::server {
namespace {

constexpr size_t kRows = 200;

std::string Row(const v1::Foam& foam) {
  // The cut must not fall inside a character.
  std::string density = html::DensityText(foam.spec());
  size_t end = std::min<size_t>(density.size(), 200);
  while (end < density.size() && (density[end] & 0xc0) == 0x80) ++end;
  density.resize(end);
  const bool known = foam.has_results();
  return fmt::format(
      "<tr><td><a "
      "href=\"foams/{0}\">{0}</a><td>{1}<td><code>{2}</code><td>{3}<td>{4}<td>{5}<td>{6}<td>{7}\n",
      html::Escape(foam.name()), html::StateBadge(foam), html::Escape(density),
      foam.spec().variables_size(), foam.has_build() ? html::Count(foam.build().cells()) : "–",
      html::Count(foam.tally().events()), known ? html::Percent(foam.results().efficiency()) : "–",
      known ? html::IntegralText(foam.results()) : "–");
}

}  // namespace

std::string ListPage(const Catalog& catalog, const std::string& after) {
  const std::vector<std::shared_ptr<NamedFoam>> foams = catalog.List(after, kRows + 1);
  const size_t total = catalog.size();
  std::string body =
      fmt::format("<h1>{} foam{}</h1><section>", html::Count(total), total == 1 ? "" : "s");
  bool building = false;
  if (total == 0) {
    body +=
        "<p>Make the first one:</p><pre>foam create ring --dim 2 --formula 'exp(-((hypot(x - 0.5, "
        "y - 0.5) - 0.3) / 0.02)^2)'</pre>";
  } else {
    body +=
        "<table><tr><th>Name<th>State<th>Density<th>Dim<th>Cells<th>Events<th>Efficiency<th>"
        "Integral\n";
    for (size_t i = 0; i < std::min(foams.size(), kRows); ++i) {
      const v1::Foam foam = Describe(*foams[i]);
      building = building || foam.state() == v1::Foam::BUILDING;
      body += Row(foam);
    }
    body += "</table>";
  }
  body += "</section>";
  if (foams.size() > kRows)
    body += fmt::format(R"(<nav><a href="?after={}">Next page</a></nav>)",
                        html::Escape(foams[kRows - 1]->name));
  return html::Document("Foams", "./", body, building);
}

}  // namespace foam::server
