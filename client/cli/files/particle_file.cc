// Les Houches (LHE) and HepMC3 files. The mean of the weights is the cross section, in pb.
#include <fmt/format.h>

#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "client/cli/files/records.h"
#include "client/cli/files/sink.h"
#include "client/cli/files/spool.h"
#include "client/cpp/client.h"
#include "core/base/status.h"

namespace foam::cli {
namespace {

std::string Reals(std::initializer_list<double> values) {
  return fmt::format("{:.16e}", fmt::join(values, " "));
}

std::string Kinematics(const Record::Particle& particle) {
  const auto [e, x, y, z] = particle.momentum;
  return Reals({x, y, z, e, particle.mass});
}

class ParticleFile final : public EventFile {
 public:
  ParticleFile(std::unique_ptr<Sink> sink, Records records, Process process, bool is_lhe)
      : sink_(std::move(sink)),
        records_(std::move(records)),
        process_(std::move(process)),
        is_lhe_(is_lhe) {}

  absl::Status Add(const v1::EventBatch& batch) override {
    FOAM_RETURN_IF_ERROR(ForEach(batch, [&](const Record& record) {
      const double weight = record.weights[0];
      ++count_;
      sum_ += weight;
      squares_ += weight * weight;
      largest_ = std::max(largest_, std::abs(weight));
      has_negative_ |= weight < 0;
      energy_ =
          std::max(energy_, record.particles[0].momentum[0] * static_cast<double>(incoming()));
    }));
    return spool_.Add(batch);
  }

  absl::Status Finish(const Provenance& provenance) override {
    const auto trials = static_cast<double>(trials_ = provenance.trials);
    const double scatter = std::sqrt(std::max(squares_ - sum_ * sum_ / trials, 0.0));
    std::tie(sigma_, error_) = provenance.integral.value_or(
        std::pair(provenance.unit * sum_ / trials, provenance.unit * scatter / trials));
    if (trials_ == 0) sigma_ = error_ = 0;
    if (count_ > 0 && !(sum_ * sigma_ > 0 && std::isfinite(sigma_)))
      return Invalid(
          "the cross section, {}, must be finite, and have the sign of the sum of the weights",
          sigma_);
    const double unit = count_ > 0 ? sigma_ * static_cast<double>(count_) / sum_ : 0;
    FOAM_RETURN_IF_ERROR(sink_->Write(is_lhe_ ? LheHeader(provenance, unit) : HepMcHeader()));
    uint64_t number = 0;
    FOAM_RETURN_IF_ERROR(spool_.ForEach([&](const v1::EventBatch& batch) -> absl::Status {
      std::string text;
      FOAM_RETURN_IF_ERROR(ForEach(batch, [&](Record record) {
        for (double& weight : record.weights) weight *= unit;
        text += is_lhe_ ? LheEvent(record) : HepMcEvent(record, number++);
      }));
      return sink_->Write(text);
    }));
    return sink_->Finish(is_lhe_ ? "</LesHouchesEvents>\n" : "HepMC::Asciiv3-END_EVENT_LISTING\n");
  }

 private:
  size_t incoming() const { return process_.incoming.size(); }

  // A trial with no weight may have no momenta either.
  absl::Status ForEach(const v1::EventBatch& batch, absl::FunctionRef<void(Record)> take) const {
    for (size_t i = 0; i < batch.count(); ++i) {
      if (!batch.weights().empty() && client::Values(batch.weights())[i] == 0) continue;
      FOAM_ASSIGN_OR_RETURN(Record record, records_.At(batch, i));
      take(std::move(record));
    }
    return absl::OkStatus();
  }

  std::string LheHeader(const Provenance& provenance, double unit) const {
    const auto definition = std::ranges::find(provenance.texts, "definition",
                                              &std::pair<std::string, std::string>::first);
    std::string text =
        fmt::format("<LesHouchesEvents version=\"3.0\">\n<header>\n<foamd>{}</foamd>\n",
                    absl::StrReplaceAll(absl::StripAsciiWhitespace(definition->second),
                                        {{"&", "&amp;"}, {"<", "&lt;"}, {">", "&gt;"}}));
    if (!process_.weights.empty()) {
      text += "<initrwgt>\n";
      for (const std::string& name : process_.weights)
        text += fmt::format("<weight id=\"{0}\">{0}</weight>\n", name);
      text += "</initrwgt>\n";
    }
    std::array<int, 2> beams = process_.beams;
    for (size_t k = 0; k < 2 && !records_.partons(); ++k) {
      if (k >= incoming() || !absl::SimpleAtoi(process_.incoming[k], &beams[k])) beams[k] = 0;
    }
    const double energy = records_.energy().value_or(energy_);
    return text +
           fmt::format("</header>\n<init>\n{} {} 0 0 0 0 {} 1\n{} 1\n</init>\n",
                       fmt::join(beams, " "),
                       incoming() == 1 ? Reals({energy, 0}) : Reals({energy / 2, energy / 2}),
                       has_negative_ ? -4 : 4, Reals({sigma_, error_, std::abs(unit) * largest_}));
  }

  std::string LheEvent(const Record& record) const {
    std::string text = fmt::format("<event>\n{} 1 {} -1 -1\n", record.particles.size(),
                                   Reals({record.weights[0], record.scale}));
    for (size_t k = 0; k < record.particles.size(); ++k) {
      const Record::Particle& particle = record.particles[k];
      text += fmt::format("{} {} {} {} 0 9\n", particle.code,
                          k < incoming() ? "-1 0 0" : fmt::format("1 1 {}", incoming()),
                          fmt::join(particle.colors, " "), Kinematics(particle));
    }
    if (!process_.weights.empty()) {
      text += "<rwgt>\n";
      for (size_t j = 0; j < process_.weights.size(); ++j)
        text += fmt::format("<wgt id=\"{}\">{}</wgt>\n", process_.weights[j],
                            Reals({record.weights[j + 1]}));
      text += "</rwgt>\n";
    }
    return text + "</event>\n";
  }

  std::string HepMcHeader() const {
    std::string text = "HepMC::Version 3.02.06\nHepMC::Asciiv3-START_EVENT_LISTING\nW nominal";
    for (const std::string& name : process_.weights) text += "\\|" + name;
    return text + "\n";
  }

  std::string HepMcEvent(const Record& record, uint64_t number) const {
    const std::vector<Record::Particle>& particles = record.particles;
    std::string text = fmt::format(
        "E {} 1 {}\nU GEV MM\nW {:.16e}\nA 0 GenCrossSection {} {} {}\nA 0 event_scale {}\n",
        number, particles.size(), fmt::join(record.weights, " "), Reals({sigma_, error_}), count_,
        trials_, Reals({record.scale}));
    for (const size_t side : {0, 1}) {
      for (size_t k = 0; k < particles.size(); ++k) {
        if (const int line = particles[k].colors[side]; line != 0)
          text += fmt::format("A {} flow{} {}\n", k + 1, side + 1, line);
      }
    }
    for (size_t k = 0; k < particles.size(); ++k) {
      if (k == incoming()) text += k == 2 ? "V -1 0 [1,2]\n" : "V -1 0 [1]\n";
      text += fmt::format("P {} {} {} {} {}\n", k + 1, k < incoming() ? 0 : -1, particles[k].code,
                          Kinematics(particles[k]), k < incoming() ? 4 : 1);
    }
    return text;
  }

  std::unique_ptr<Sink> sink_;
  Records records_;
  Process process_;
  bool is_lhe_;
  Spool spool_;
  uint64_t count_ = 0, trials_ = 0;
  double sum_ = 0, squares_ = 0, largest_ = 0, energy_ = 0, sigma_ = 0, error_ = 0;
  bool has_negative_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<EventFile>> MakeParticleFile(std::unique_ptr<Sink> sink,
                                                            Format format,
                                                            const Contents& contents) {
  FOAM_ASSIGN_OR_RETURN(Records records, Records::Of(contents, format == Format::kLhe));
  return std::make_unique<ParticleFile>(std::move(sink), std::move(records), contents.process,
                                        format == Format::kLhe);
}

}  // namespace foam::cli
