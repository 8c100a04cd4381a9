#include "core/snapshot/messages.h"

#include "core/base/settings.h"
#include "core/base/status.h"
#include "core/snapshot/stored_tables.h"

namespace foam {
namespace {

constexpr const char* kParamTypes[] = {"real", "integer", "boolean", "text"};

IntegrandSpec IntegrandOf(const v1::FoamSpec& spec) {
  IntegrandSpec integrand{.id = spec.integrand(), .served = static_cast<Served>(spec.served())};
  if (spec.has_formula()) integrand = {kFormula, spec.formula()};
  if (spec.has_log_formula()) integrand = {kLogFormula, spec.log_formula()};
  for (const auto& [name, value] : spec.params()) integrand.params[name] = value;
  integrand.cut = spec.cut();
  for (const v1::UserChannel& channel : spec.channels())
    integrand.channels.push_back({{channel.map().begin(), channel.map().end()}, channel.density()});
  return integrand;
}

PhaseSpace FromMessage(const v1::PhaseSpace& message) {
  PhaseSpace space{
      message.energy(), {message.masses().begin(), message.masses().end()}, message.partons()};
  for (const v1::Resonance& resonance : message.resonances())
    space.resonances.push_back(foam::FromMessage(resonance));
  return space;
}

v1::PhaseSpace ToMessage(const PhaseSpace& space) {
  v1::PhaseSpace message;
  message.set_energy(space.energy);
  message.mutable_masses()->Assign(space.masses.begin(), space.masses.end());
  message.set_partons(space.partons);
  for (const Resonance& resonance : space.resonances)
    *message.add_resonances() = foam::ToMessage(resonance);
  return message;
}

bool IsWholePhaseSpace(const v1::Variable& variable) {
  return variable.has_phase_space() && variable.kind() != v1::Variable::MOMENTUM;
}

ClassicSettings FromMessage(const v1::ClassicSettings& message) {
  ClassicSettings classic;
  if (message.has_cells()) classic.cells = message.cells();
  if (message.has_samples()) classic.samples = message.samples();
  if (message.has_bins()) classic.bins = message.bins();
  if (message.has_events_per_bin()) classic.events_per_bin = message.events_per_bin();
  if (message.drive() == v1::ClassicSettings::VARIANCE) classic.drive = Drive::kVariance;
  return classic;
}

v1::ClassicSettings ToMessage(const ClassicSettings& classic) {
  v1::ClassicSettings message;
  message.set_cells(classic.cells);
  message.set_samples(classic.samples);
  message.set_bins(classic.bins);
  message.set_events_per_bin(classic.events_per_bin);
  message.set_drive(classic.drive == Drive::kVariance ? v1::ClassicSettings::VARIANCE
                                                      : v1::ClassicSettings::MAX_WEIGHT);
  return message;
}

Goal FromMessage(const v1::Goal& message) {
  Goal goal;
  if (message.has_events()) goal.events = message.events();
  if (message.has_ess()) goal.ess = message.ess();
  if (message.has_rel_error()) goal.rel_error = message.rel_error();
  return goal;
}

v1::Goal ToMessage(const Goal& goal) {
  v1::Goal message;
  if (goal.events) message.set_events(*goal.events);
  if (goal.ess) message.set_ess(*goal.ess);
  if (goal.rel_error) message.set_rel_error(*goal.rel_error);
  return message;
}

absl::StatusOr<std::vector<Variable>> VariablesOf(const v1::FoamSpec& spec) {
  if (spec.dim() != 0 && !spec.variables().empty()) return Invalid("give --dim or --var, not both");
  if (DimensionOf(spec) > kMaxDimension) return Invalid("more than {} variables", kMaxDimension);
  std::vector<Variable> variables = UnitVariables(spec.dim());
  for (const v1::Variable& v : spec.variables()) {
    if (v.has_count() && v.count() == 0) return Invalid("the array {} has no elements", v.name());
    if (!v1::Variable::Kind_IsValid(v.kind())) return Invalid("{} is of an unknown kind", v.name());
    if (IsWholePhaseSpace(v)) {
      if (v.has_count()) return Invalid("the phase space {} takes no length", v.name());
      std::ranges::move(MomentaOf(v.name(), FromMessage(v.phase_space())),
                        std::back_inserter(variables));
      continue;
    }
    for (uint32_t i = 0; i < std::max(v.count(), 1U); ++i) {
      variables.push_back({v.has_count() ? fmt::format("{}[{}]", v.name(), i) : v.name(), v.low(),
                           v.high(), v.log(), v.integer(), v.low_formula(), v.high_formula(),
                           v.prior(), static_cast<Variable::Kind>(v.kind())});
      if (v.has_phase_space()) variables.back().phase_space = FromMessage(v.phase_space());
    }
  }
  return variables;
}

}  // namespace

uint64_t DimensionOf(const v1::FoamSpec& spec) {
  uint64_t count = 0;
  for (const v1::Variable& variable : spec.variables()) {
    count += IsWholePhaseSpace(variable) ? 4 * variable.phase_space().masses_size()
                                         : std::max(variable.count(), 1U);
  }
  return std::max<uint64_t>(spec.dim(), count);
}

absl::StatusOr<Definition> FromMessage(const v1::FoamSpec& spec, size_t most_values) {
  FOAM_ASSIGN_OR_RETURN(std::vector<Variable> variables, VariablesOf(spec));
  if (!v1::Method_IsValid(spec.method()) ||
      !v1::ClassicSettings::Drive_IsValid(spec.classic().drive())) {
    return Invalid("unknown method or drive");
  }
  if (!v1::FoamSpec::Served_IsValid(spec.served())) return Invalid("unknown value of `served`");
  const bool has_classic_settings = spec.classic().ByteSizeLong() > 0;
  if (spec.method() == v1::AUTO && has_classic_settings) {
    return Invalid(
        "--cells, --samples, --bins, --drive and --events-per-bin belong to --method classic; "
        "the one setting of auto is --max-calls");
  }
  Definition definition{.variables = std::move(variables),
                        .integrand = IntegrandOf(spec),
                        .policy = {.is_signed = spec.is_signed(),
                                   .nan_as_zero = spec.nan_as_zero(),
                                   .stochastic = spec.stochastic()},
                        .method = spec.method() == v1::CLASSIC || has_classic_settings
                                      ? Method::kClassic
                                      : Method::kAuto,
                        .classic = FromMessage(spec.classic()),
                        .no_split = {spec.no_split().begin(), spec.no_split().end()},
                        .init = spec.init(),
                        .seed = spec.seed(),
                        .rng = spec.rng().empty() ? kPhilox : spec.rng(),
                        .shared_rng = spec.shared_rng(),
                        .weighted = spec.weighted(),
                        .given = {spec.given().begin(), spec.given().end()}};
  FOAM_ASSIGN_OR_RETURN(definition.integrand.tables, TablesOf(spec, most_values));
  if (spec.has_max_calls()) definition.max_calls = spec.max_calls();
  if (spec.has_max_weight()) definition.max_weight = spec.max_weight();
  for (const v1::Split& split : spec.splits()) {
    std::vector<double>& cuts = definition.splits[split.variable()];
    cuts.insert(cuts.end(), split.at().begin(), split.at().end());
  }
  for (const v1::Point& hint : spec.hints())
    definition.hints.emplace_back(hint.x().begin(), hint.x().end());
  if (spec.has_goal()) definition.goal = FromMessage(spec.goal());
  if (definition.method == Method::kAuto && !definition.max_calls && !definition.goal)
    definition.max_calls = definition.DefaultMaxCalls();
  definition.max_weight = definition.Ceiling();
  return definition;
}

v1::FoamSpec ToMessage(const Definition& definition) {
  v1::FoamSpec spec;
  const IntegrandSpec& integrand = definition.integrand;
  if (integrand.id == kFormula) {
    spec.set_formula(integrand.text);
  } else if (integrand.id == kLogFormula) {
    spec.set_log_formula(integrand.text);
  } else {
    spec.set_integrand(integrand.id);
    spec.set_served(static_cast<v1::FoamSpec::Served>(integrand.served));
  }
  for (const auto& [name, value] : integrand.params) (*spec.mutable_params())[name] = value;
  for (const auto& [name, table] : integrand.tables)
    (*spec.mutable_tables())[name] = ToMessage(table);
  for (const Variable& variable : definition.variables) *spec.add_variables() = ToMessage(variable);
  spec.set_method(definition.method == Method::kClassic ? v1::CLASSIC : v1::AUTO);
  if (definition.method == Method::kClassic)
    *spec.mutable_classic() = ToMessage(definition.classic);
  if (definition.max_calls) spec.set_max_calls(*definition.max_calls);
  if (definition.goal) *spec.mutable_goal() = ToMessage(*definition.goal);
  spec.mutable_no_split()->Assign(definition.no_split.begin(), definition.no_split.end());
  for (const auto& [name, cuts] : definition.splits) {
    v1::Split* split = spec.add_splits();
    split->set_variable(name);
    split->mutable_at()->Assign(cuts.begin(), cuts.end());
  }
  for (const std::vector<double>& hint : definition.hints)
    spec.add_hints()->mutable_x()->Assign(hint.begin(), hint.end());
  if (!integrand.cut.empty()) spec.set_cut(integrand.cut);
  for (const auto& [map, density] : integrand.channels) {
    v1::UserChannel& channel = *spec.add_channels();
    channel.mutable_map()->insert(map.begin(), map.end());
    channel.set_density(density);
  }
  spec.mutable_given()->Assign(definition.given.begin(), definition.given.end());
  spec.set_init(definition.init);
  spec.set_stochastic(definition.policy.stochastic);
  spec.set_seed(definition.seed);
  spec.set_rng(definition.rng);
  spec.set_shared_rng(definition.shared_rng);
  spec.set_weighted(definition.weighted);
  spec.set_max_weight(definition.Ceiling());
  spec.set_is_signed(definition.policy.is_signed);
  spec.set_nan_as_zero(definition.policy.nan_as_zero);
  return spec;
}

v1::Variable ToMessage(const Variable& variable) {
  v1::Variable message;
  message.set_name(variable.name);
  message.set_low(variable.low);
  message.set_high(variable.high);
  message.set_log(variable.log);
  message.set_integer(variable.integer);
  message.set_low_formula(variable.low_formula);
  message.set_high_formula(variable.high_formula);
  message.set_prior(variable.prior);
  message.set_kind(static_cast<v1::Variable::Kind>(variable.kind));
  if (variable.phase_space) *message.mutable_phase_space() = ToMessage(*variable.phase_space);
  return message;
}

v1::Resonance ToMessage(const Resonance& resonance) {
  v1::Resonance message;
  for (uint32_t j = 0; j < kMostParticles; ++j) {
    if ((resonance.particles >> j & 1) != 0) message.add_particles(j);
  }
  message.set_mass(resonance.mass);
  message.set_width(resonance.width);
  return message;
}

Resonance FromMessage(const v1::Resonance& message) {
  Resonance resonance{0, message.mass(), message.width()};
  for (const uint32_t j : message.particles()) resonance.particles |= 1U << std::min(j, 31U);
  return resonance;
}

v1::Integrand ToMessage(const IntegrandInfo& info) {
  v1::Integrand integrand;
  integrand.set_id(info.id);
  integrand.set_version(info.version);
  integrand.set_description(info.description);
  integrand.set_origin(info.origin);
  integrand.set_thread_safe(info.thread_safe);
  integrand.set_has_gradient(info.has_gradient);
  for (const Variable& variable : info.variables) *integrand.add_variables() = ToMessage(variable);
  for (const ParamInfo& param : info.params) {
    v1::Integrand::Param* message = integrand.add_params();
    message->set_name(param.name);
    message->set_type(kParamTypes[static_cast<int>(param.type)]);
    message->set_default_value(param.default_value);
    message->set_description(param.description);
  }
  return integrand;
}

absl::StatusOr<IntegrandInfo> FromMessage(const v1::Integrand& integrand) {
  IntegrandInfo info{.id = integrand.id(),
                     .version = integrand.version(),
                     .description = integrand.description(),
                     .origin = integrand.origin(),
                     .thread_safe = integrand.thread_safe()};
  info.has_gradient = integrand.has_gradient();
  for (const v1::Variable& v : integrand.variables())
    info.variables.push_back({v.name(), v.low(), v.high(), v.log()});
  for (const v1::Integrand::Param& param : integrand.params()) {
    const auto* type = std::ranges::find(kParamTypes, param.type());
    if (type == std::end(kParamTypes))
      return Invalid("the type of {} must be real, integer, boolean or text", param.name());
    info.params.push_back({param.name(), static_cast<ParamType>(type - kParamTypes),
                           param.default_value(), param.description()});
  }
  return info;
}

v1::Tally ToMessage(const Tally& tally) {
  v1::Tally message;
  message.set_trials(tally.weights.count);
  message.set_events(tally.events);
  message.set_mean(tally.weights.mean);
  message.set_squared_deviations(tally.weights.squared_deviations);
  message.set_absolute_sum(tally.weights.absolute_sum);
  message.set_excess(tally.weights.excess);
  message.set_min(tally.weights.min);
  message.set_max(tally.weights.max);
  return message;
}

v1::TraceStep ToMessage(const TraceStep& step) {
  v1::TraceStep message;
  message.set_name(step.name);
  message.set_calls(step.calls);
  message.set_seconds(step.seconds);
  if (step.effective_share) message.set_effective_share(*step.effective_share);
  if (step.log_integral) message.set_log_integral(*step.log_integral);
  return message;
}

TraceStep FromMessage(const v1::TraceStep& message) {
  TraceStep step{message.name(), message.calls(), message.seconds()};
  if (message.has_effective_share()) step.effective_share = message.effective_share();
  if (message.has_log_integral()) step.log_integral = message.log_integral();
  return step;
}

v1::Position ToMessage(Position position) {
  v1::Position message;
  message.set_trial(position.trial);
  message.set_copies(position.copies);
  return message;
}

v1::Settings SettingsOf(std::string_view message) {
  v1::Settings settings;
  for (const auto& [setting, begin, end] : SettingsIn(message)) {
    v1::Settings::Mention& mention = *settings.add_mentions();
    mention.set_setting(std::string(setting));
    mention.set_begin(begin);
    mention.set_end(end);
  }
  return settings;
}

void AddWarnings(const Warnings& warnings,
                 google::protobuf::RepeatedPtrField<v1::Warning>* messages) {
  for (const Warning& warning : warnings) {
    v1::Warning* message = messages->Add();
    message->set_code(warning.code);
    message->set_message(warning.message);
    *message->mutable_settings() = SettingsOf(warning.message);
  }
}

}  // namespace foam
