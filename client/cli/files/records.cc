#include "client/cli/files/records.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "client/cpp/client.h"
#include "core/base/status.h"

namespace foam::cli {
namespace {

std::optional<double> NumberOf(const std::string& text, const v1::FoamSpec& spec) {
  double value = 0;
  const bool is_number =
      absl::SimpleAtod(spec.params().contains(text) ? spec.params().at(text) : text, &value);
  return is_number ? std::optional(value) : std::nullopt;
}

// Of one quark line with up to one gluon, or of two gluons. False if there may be several.
bool SetOnlyColorFlow(std::vector<Record::Particle>& particles, size_t incoming) {
  std::vector<size_t> chain, ends, gluons;  // As if all were outgoing.
  for (size_t k = 0; k < particles.size(); ++k) {
    const int code = particles[k].code;
    if (code != 0 && std::abs(code) <= 8)
      ((code > 0) == (k >= incoming) ? chain : ends).push_back(k);
    if (code == 21) gluons.push_back(k);
  }
  if (chain.size() != ends.size() || chain.size() > 1 ||
      (chain.empty() ? !gluons.empty() && gluons.size() != 2 : gluons.size() > 1))
    return false;
  chain.insert(chain.end(), gluons.begin(), gluons.end());
  if (!chain.empty()) chain.push_back(ends.empty() ? gluons[0] : ends[0]);
  for (size_t j = 1; j < chain.size(); ++j) {
    particles[chain[j - 1]].colors[chain[j - 1] < incoming ? 1 : 0] =
        particles[chain[j]].colors[chain[j] < incoming ? 0 : 1] = 500 + static_cast<int>(j);
  }
  return true;
}

// Each starts once and ends once, unless three meet in a junction.
bool LinesClose(const std::vector<Record::Particle>& particles, size_t incoming) {
  std::array<std::set<int>, 2> lines;  // Their starts and their ends.
  for (size_t k = 0; k < particles.size(); ++k) {
    const auto& colors = particles[k].colors;
    for (const size_t side : {0, 1}) {
      if (colors[side] == 0) continue;
      if (colors[0] == colors[1] ||
          !lines[k < incoming ? 1 - side : side].insert(colors[side]).second)
        return false;
    }
  }
  if (lines[0].size() > lines[1].size()) std::swap(lines[0], lines[1]);
  const size_t open = lines[1].size() - lines[0].size();
  return std::ranges::includes(lines[1], lines[0]) && (open == 0 || open == 3);
}

}  // namespace

double Records::Source::At(const v1::EventBatch& batch, size_t row) const {
  return column < 0 ? constant : client::Values(batch.columns(column))[row];
}

absl::StatusOr<Records> Records::Of(const Contents& contents, bool needs_colors) {
  const Process& process = contents.process;
  const auto& variables = contents.spec.variables();
  const auto first = std::ranges::find_if(variables, &v1::Variable::has_phase_space);
  if (first == variables.end()) return Invalid("LHE and HepMC3 files need a foam with --particles");
  const v1::PhaseSpace& space = first->phase_space();
  Records records;
  records.first_ = static_cast<int>(first - variables.begin());
  records.partons_ = space.partons();
  records.needs_colors_ = needs_colors;
  records.energy_ = NumberOf(space.energy(), contents.spec);
  for (const std::string& mass : space.masses())
    records.masses_.push_back(NumberOf(mass, contents.spec));
  const size_t incoming = process.incoming.size(), outgoing = records.masses_.size();
  if ((incoming != 2 && (incoming != 1 || space.partons())) ||
      process.outgoing.size() != outgoing) {
    return Invalid(
        "give the PDG codes of the particles: two --incoming, or one for a decay, and {} "
        "--outgoing",
        outgoing);
  }
  if (!process.colors.empty() && process.colors.size() != 2 * (incoming + outgoing))
    return Invalid("--colors needs a pair for each incoming and outgoing particle");
  if (space.partons() && !records.energy_)
    return Invalid("for these files, the energy of the beams must be a number");
  for (const std::string& name : process.weights) {
    const auto is_plain = [](char c) {
      return absl::ascii_isalnum(c) || std::strchr("_.+-=", c) != nullptr;
    };
    if (!std::ranges::all_of(name, is_plain))
      return Invalid("a weight's name may have only letters, digits and _ . + - =");
  }
  for (const auto& [texts, sources] : {std::pair(&process.incoming, &records.codes_),
                                       {&process.outgoing, &records.codes_},
                                       {&process.colors, &records.colors_},
                                       {&process.weights, &records.factors_},
                                       {&process.scale, &records.scale_}}) {
    for (const std::string& text : *texts) {
      const auto found = std::ranges::find(contents.columns, text, &Contents::Column::name);
      Source& source = sources->emplace_back();
      if (found != contents.columns.end()) {
        source.column = static_cast<int>(found - contents.columns.begin());
      } else if (sources == &records.factors_ || !absl::SimpleAtod(text, &source.constant)) {
        return Invalid("there is no column '{}'; make it an output, or add it with --column", text);
      }
    }
  }
  return records;
}

absl::StatusOr<Record> Records::At(const v1::EventBatch& batch, size_t row) const {
  std::vector<int> whole;  // The codes, and then the colours.
  for (const std::vector<Source>* sources : {&codes_, &colors_}) {
    for (const Source& source : *sources) {
      const double value = source.At(batch, row);
      if (value != std::floor(value) || std::abs(value) > INT32_MAX)
        return Invalid("flavours and colours must be whole numbers, not {}", value);
      whole.push_back(static_cast<int>(value));
    }
  }
  Record record{std::vector<Record::Particle>(codes_.size())};
  const size_t incoming = codes_.size() - masses_.size();
  double energy = 0, along = 0;
  int column = first_;
  for (size_t k = 0; k < codes_.size(); ++k) {
    auto& [code, colors, p, mass] = record.particles[k];
    code = whole[k];
    if (!colors_.empty()) colors = {whole[codes_.size() + 2 * k], whole[codes_.size() + 2 * k + 1]};
    if (k < incoming) continue;
    for (double& component : p) component = Source{column++}.At(batch, row);
    mass = masses_[k - incoming].value_or(
        std::sqrt(std::max(p[0] * p[0] - p[1] * p[1] - p[2] * p[2] - p[3] * p[3], 0.0)));
    energy += p[0];
    along += partons_ ? p[3] : 0;
  }
  if (incoming == 1) {
    record.particles[0].momentum[0] = record.particles[0].mass = energy;
  } else {
    record.particles[0].momentum = {(energy + along) / 2, 0, 0, (energy + along) / 2};
    record.particles[1].momentum = {(energy - along) / 2, 0, 0, (along - energy) / 2};
  }
  if (colors_.empty() && !SetOnlyColorFlow(record.particles, incoming) && needs_colors_) {
    return Invalid(
        "the particles {} have no single colour flow; give --colors, with a pair for each",
        fmt::join(whole, ", "));
  }
  if (!LinesClose(record.particles, incoming)) {
    return Invalid("each colour line must join two particles, unlike {}",
                   fmt::join(std::span(whole).subspan(codes_.size()), ", "));
  }
  record.weights = {batch.weights().empty() ? 1 : client::Values(batch.weights())[row]};
  for (const Source& factor : factors_)
    record.weights.push_back(record.weights[0] * factor.At(batch, row));
  record.scale =
      scale_.empty() ? std::sqrt(energy * energy - along * along) : scale_[0].At(batch, row);
  if (!scale_.empty() && !(record.scale > 0 && std::isfinite(record.scale)))
    return Invalid("the scale must be positive and finite, not {}", record.scale);
  return record;
}

}  // namespace foam::cli
