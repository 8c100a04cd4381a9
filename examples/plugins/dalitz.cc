// A plugin in C++: the Dalitz plot of D0 -> K- pi+ pi0 in the isobar model, with three interfering
// vector resonances. Masses are in GeV, and the couplings are illustrative, not a fit to data.
#include <foam/plugin.h>

#include <cmath>
#include <complex>
#include <numbers>

namespace {

using Complex = std::complex<double>;

constexpr double Square(double x) { return x * x; }

// Squared masses.
constexpr double kParent = Square(1.86484);
constexpr double kKaon = Square(0.493677);
constexpr double kPion = Square(0.139570);
constexpr double kNeutralPion = Square(0.134977);

// Källén's function: 4 s p^2 for the decay of s into a and b.
double Triangle(double s, double a, double b) { return Square(s - a - b) - 4 * a * b; }

// A spin-1 resonance in the pair (a, b), with c as the bachelor.
struct Resonance {
  double mass, width;
  double a, b, c;

  // A relativistic Breit-Wigner with a P-wave running width, times the angular factor.
  Complex Amplitude(double s_ab, double s_ac, double s_bc) const {
    const double s0 = Square(mass);
    const double momentum = std::sqrt(Triangle(s_ab, a, b) / s_ab / (Triangle(s0, a, b) / s0));
    const double running = width * std::pow(momentum, 3) * mass / std::sqrt(s_ab);
    const double angular = s_ac - s_bc + (kParent - c) * (b - a) / s_ab;
    return angular / Complex(s0 - s_ab, -mass * running);
  }
};

constexpr Resonance kRho{0.77526, 0.1491, kPion, kNeutralPion, kKaon};
constexpr Resonance kNeutralKStar{0.89555, 0.0473, kKaon, kPion, kNeutralPion};
constexpr Resonance kChargedKStar{0.89167, 0.0514, kKaon, kNeutralPion, kPion};

// Whether the three momenta can add up to zero in the parent's rest frame.
bool IsAllowed(double s_kp, double s_p0, double s_k0) {
  const double neutral = Triangle(kParent, s_kp, kNeutralPion);
  const double kaon = Triangle(kParent, s_p0, kKaon);
  const double pion = Triangle(kParent, s_k0, kPion);
  return s_k0 > Square(std::sqrt(kKaon) + std::sqrt(kNeutralPion)) && pion > 0 &&
         Triangle(neutral, kaon, pion) < 0;
}

int Evaluate(const foam_batch* batch, char* /*message*/) {
  const auto coupling = [batch](int index) {
    return batch->params[index].number *
           std::polar(1.0, batch->params[index + 1].number * std::numbers::pi / 180);
  };
  const Complex neutral = coupling(0);
  const Complex charged = coupling(2);
  const Complex flat = coupling(4);
  for (size_t i = 0; i < batch->count; ++i) {
    const double s_kp = batch->x[0][i];
    const double s_p0 = batch->x[1][i];
    const double s_k0 = kParent + kKaon + kPion + kNeutralPion - s_kp - s_p0;
    batch->values[i] = !IsAllowed(s_kp, s_p0, s_k0)
                           ? 0
                           : std::norm(flat + kRho.Amplitude(s_p0, s_kp, s_k0) +
                                       neutral * kNeutralKStar.Amplitude(s_kp, s_k0, s_p0) +
                                       charged * kChargedKStar.Amplitude(s_k0, s_kp, s_p0));
  }
  return 0;
}

const foam_variable kVariables[] = {{"s_Kpi", Square(std::sqrt(kKaon) + std::sqrt(kPion)),
                                     Square(std::sqrt(kParent) - std::sqrt(kNeutralPion)), 0},
                                    {"s_pipi0", Square(std::sqrt(kPion) + std::sqrt(kNeutralPion)),
                                     Square(std::sqrt(kParent) - std::sqrt(kKaon)), 0}};

const foam_param kParams[] = {
    {"a_K0", FOAM_REAL, "0.4", "amplitude of K*(892)0, relative to rho(770)+"},
    {"phase_K0", FOAM_REAL, "0", "its phase in degrees"},
    {"a_Km", FOAM_REAL, "0.45", "amplitude of K*(892)-"},
    {"phase_Km", FOAM_REAL, "160", "its phase in degrees"},
    {"a_flat", FOAM_REAL, "1.75", "non-resonant amplitude"},
    {"phase_flat", FOAM_REAL, "30", "its phase in degrees"}};

const foam_plugin kPlugin = {
    .abi = FOAM_PLUGIN_ABI,
    .name = "dalitz",
    .version = "1",
    .description = "Dalitz plot of D0 -> K- pi+ pi0, in squared masses (GeV^2)",
    .dim = std::size(kVariables),
    .variables = kVariables,
    .param_count = std::size(kParams),
    .params = kParams,
    .evaluate = Evaluate};

}  // namespace

FOAM_EXPORT_PLUGIN(kPlugin)
