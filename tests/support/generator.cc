#include "tests/support/generator.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <random>

#include "core/base/vectors.h"
#include "core/formula/formula.h"

namespace foam::testing {
namespace {

using Vector = std::vector<double>;

struct Base {
  const char* name;
  const char* log_density;  // Normalised, of {0}.
  double reach;             // Under 1e-9 of it lies further out.
  double (*draw)(std::mt19937_64&);
};
double Exponential(std::mt19937_64& random) { return std::exponential_distribution()(random); }
constexpr Base kBases[] = {
    {"normal", "-{0}^2/2 - log(2*pi)/2", 6.2,
     [](std::mt19937_64& random) { return std::normal_distribution()(random); }},
    {"logistic", "-abs({0}) - 2*log1p(exp(-abs({0})))", 22,
     [](std::mt19937_64& random) { return std::log(Exponential(random) / Exponential(random)); }},
    {"laplace", "-abs({0}) - log(2)", 21,
     [](std::mt19937_64& random) { return Exponential(random) - Exponential(random); }},
    {"gumbel", "-{0} - exp(-{0})", 21,
     [](std::mt19937_64& random) { return -std::log(Exponential(random)); }},
    {"student", "-3*log1p({0}^2/5) + log(8/(3*pi*sqrt(5)))", 130,
     [](std::mt19937_64& random) { return std::student_t_distribution(5.0)(random); }},
};

// The way from one axis of the base to x.
struct Push {
  Vector direction;  // In x.
  size_t parent = 0;
  double square = 0, wave = 0, flare = 0;
};

Vector Draw(const Base& base, Vector x, std::span<const Push> pushes, std::mt19937_64& random) {
  Vector z;
  for (const Push& push : pushes) {
    z.push_back(base.draw(random));
    const double parent = z[push.parent];
    const double w = z.back() * std::exp(push.flare * z[0]) + push.square * parent * parent +
                     push.wave * std::sin(1.5 * parent);
    x = Plus(std::move(x), w, push.direction);
  }
  return x;
}

class Generator {
 public:
  explicit Generator(uint64_t number) : random_(number), name_(fmt::format("g{}", number)) {}

  Problem Run() {
    constexpr size_t kDimensions[] = {1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 6, 7, 8, 10, 12};
    dim_ = kDimensions[Below(std::size(kDimensions))];
    base_ = kBases[Chance(0.6) ? 0 : Below(std::size(kBases))];
    name_ += fmt::format("-{}d-{}", dim_, base_.name);
    bent_ = Note(dim_ > 1 && Chance(0.35), "bent");
    funnel_ = Note(dim_ > 1 && Chance(0.2), "funnel");
    turned_ = Note(dim_ > 1 && Chance(0.6), "turned");
    const size_t parts = Chance(0.3) ? 2 + Below(3) : 1;
    Note(parts > 1, "mixed");
    const bool box = Note(Chance(0.45), "box");
    // Several thin parts far apart cannot be found by values alone.
    decades_ = Between(0, parts > 1 ? 1.5 : (Chance(0.5) ? 6 : 2));
    const double overall = std::pow(10, Between(-3, 3));
    for (size_t k = 0; k < dim_; ++k) {
      units_.push_back(overall * std::pow(10, Between(-1, 1)));
      origin_.push_back(units_[k] *
                        (Chance(0.5) ? 0 : Between(-1, 1) * std::pow(10, Between(0, 3))));
    }
    ranges_.assign(dim_, {INFINITY, -INFINITY});

    std::string total;
    double integral = 0;
    for (size_t p = 0; p < parts; ++p) {
      const double mass = std::pow(10, Between(-1, 0));
      integral += mass;
      const std::string term = fmt::format("{} + {}", std::log(mass), Part(p, parts > 1 ? 8 : 0));
      total = p == 0 ? term : fmt::format("logaddexp({}, {})", total, term);
      parts_.back().share = mass;
      parts_.back().log_formula = text_ + term;
    }
    for (GeneratedPart& part : parts_) part.share /= integral;
    const bool plain = Note(decades_ < 1.5 && Chance(0.4), "plain");
    Problem problem{
        .name = name_, .log_integral = std::log(integral), .truth_error = box ? 2e-8 : 0};
    problem.definition.integrand = {plain ? kFormula : kLogFormula,
                                    text_ + (plain ? "exp(" + total + ")" : total)};
    problem.definition.variables = UnitVariables(dim_);
    for (size_t k = 0; k < dim_; ++k) {
      const double spare = (ranges_[k].high - ranges_[k].low) * Between(0, 0.5);
      problem.definition.variables[k].low =
          box ? ranges_[k].low - spare * Between(0, 1) : -INFINITY;
      problem.definition.variables[k].high = box ? ranges_[k].high + spare : INFINITY;
    }
    return problem;
  }

  const std::vector<GeneratedPart>& parts() const { return parts_; }

 private:
  // The standard distributions differ between libraries.
  double Between(double low, double high) {
    return std::lerp(low, high, static_cast<double>(random_() >> 11) * 0x1p-53);
  }
  size_t Below(size_t count) { return random_() % count; }
  bool Chance(double chance) { return Between(0, 1) < chance; }
  bool Note(bool holds, const char* word) {
    if (holds) name_ += std::string("-") + word;
    return holds;
  }

  // Rows of an orthogonal matrix: a random permutation, or a product of rotations in all planes.
  std::vector<Vector> Rotation() {
    std::vector<Vector> rows(dim_, Vector(dim_));
    for (size_t k = 0; k < dim_; ++k) {
      rows[k][k] = 1;
      std::swap(rows[k], rows[Below(k + 1)]);
    }
    for (size_t a = 0; a < dim_ && turned_; ++a) {
      for (size_t b = 0; b < a; ++b) {
        const double angle = Between(0, 2 * std::numbers::pi);
        for (size_t k = 0; k < dim_; ++k) {
          std::tie(rows[a][k], rows[b][k]) =
              std::pair(std::cos(angle) * rows[a][k] - std::sin(angle) * rows[b][k],
                        std::sin(angle) * rows[a][k] + std::cos(angle) * rows[b][k]);
        }
      }
    }
    return rows;
  }

  // Adds the definitions that lead from x back to the base, and returns the log-density.
  std::string Part(size_t p, double scatter) {
    const std::vector<Vector> rows = Rotation();
    Vector centre(dim_), stretches(dim_), reaches(dim_, base_.reach);
    double log_volume = 0;
    for (size_t k = 0; k < dim_; ++k) {
      centre[k] = origin_[k] + units_[k] * Between(-scatter, scatter);
      stretches[k] = std::pow(10, Between(-decades_, 0));
      log_volume += std::log(units_[k] * stretches[k]);
      text_ += fmt::format("d{}_{} = (x{} - ({}))/{}; ", p, k, k, centre[k], units_[k]);
    }
    std::string sum = fmt::format("({})", -log_volume);
    const std::string first = fmt::format("z{}_0", p);
    const double flare = Between(0.3, 1.5) * kBases[0].reach / base_.reach;
    std::vector<Push> pushes(dim_);
    for (size_t k = 0; k < dim_; ++k) {
      std::string w;
      for (size_t j = 0; j < dim_; ++j) {
        pushes[k].direction.push_back(rows[k][j] * stretches[k] * units_[j]);
        if (rows[k][j] != 0)
          w +=
              fmt::format("{}({})*d{}_{}", w.empty() ? "" : " + ", rows[k][j] / stretches[k], p, j);
      }
      double shift_reach = 0;
      if (bent_ && k > 0 && (k == 1 || Chance(0.3))) {
        const size_t parent = Below(k);
        const double strength = std::pow(10, Between(-0.7, 0.7));
        const bool wave = Chance(0.3);
        w += fmt::format(fmt::runtime(wave ? " - {}*sin(1.5*z{}_{})" : " - {}*z{}_{}^2"), strength,
                         p, parent);
        pushes[k].parent = parent;
        (wave ? pushes[k].wave : pushes[k].square) = strength;
        shift_reach = strength * (wave ? 1 : base_.reach * base_.reach);
      }
      if (funnel_ && k > 0 && (k + 1 == dim_ || Chance(0.6))) {
        // Capped far beyond the mass, so that no step overflows.
        const std::string log_width = fmt::format("clip({}*{}, -30, 30)", flare, first);
        w = fmt::format("({})*exp(-{})", w, log_width);
        sum += " - " + log_width;
        pushes[k].flare = flare;
        reaches[k] *= std::exp(flare * base_.reach * 0.8);
      }
      reaches[k] += shift_reach;
      text_ += fmt::format("z{}_{} = {}; ", p, k, w);
      sum +=
          " + (" + fmt::format(fmt::runtime(base_.log_density), fmt::format("z{}_{}", p, k)) + ")";
    }
    for (size_t j = 0; j < dim_; ++j) {
      double reach = 0;
      for (size_t k = 0; k < dim_; ++k)
        reach += std::abs(rows[k][j]) * stretches[k] * reaches[k] * units_[j];
      ranges_[j] = {std::min(ranges_[j].low, centre[j] - reach),
                    std::max(ranges_[j].high, centre[j] + reach)};
    }
    parts_.push_back({.draw = [=, base = base_](std::mt19937_64& random) {
      return Draw(base, centre, pushes, random);
    }});
    return sum;
  }

  std::mt19937_64 random_;
  std::string name_, text_;
  size_t dim_ = 0;
  Base base_{};
  bool bent_ = false, funnel_ = false, turned_ = false;
  double decades_ = 0;
  Vector units_, origin_;
  std::vector<Interval> ranges_;
  std::vector<GeneratedPart> parts_;
};

}  // namespace

Problem GeneratedProblem(uint64_t number) { return Generator(number).Run(); }

std::vector<GeneratedPart> GeneratedParts(uint64_t number) {
  Generator generator(number);
  generator.Run();
  return generator.parts();
}

}  // namespace foam::testing
