#include "core/space/region.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/simd/arrays.h"
#include "core/space/multichannel.h"

namespace foam {
namespace {

Interval Widened(Interval range, bool integer) {
  return integer ? Interval{std::ceil(range.low) - 0.5, std::floor(range.high) + 0.5} : range;
}

struct Moved {
  double x, stretch;
};

// From one range to the other, evenly in x or in log x. NaN unless the same ends are infinite.
Moved Move(double x, Interval from, Interval to, bool log) {
  if (log) {
    const auto logs = [](Interval range) {
      return Interval{arrays::PortableLog(range.low), arrays::PortableLog(range.high)};
    };
    const Moved moved = Move(arrays::PortableLog(x), logs(from), logs(to), false);
    const double image = arrays::PortableExp(moved.x);
    return {image, moved.stretch * image / x};
  }
  if (std::isinf(from.low) != std::isinf(to.low) || std::isinf(from.high) != std::isinf(to.high))
    return {x, NAN};
  if (std::isinf(from.low)) return {std::isinf(from.high) ? x : to.high + (x - from.high), 1};
  const double stretch = std::isinf(from.high) ? 1 : (to.high - to.low) / (from.high - from.low);
  return {to.low + (x - from.low) * stretch, stretch};
}

double Inside(double x, Interval range) {
  if (x <= range.low) return std::nextafter(range.low, range.high);
  return x >= range.high ? std::nextafter(range.high, range.low) : x;
}

double Rounded(double x, Interval range) {
  return std::min(std::max(std::floor(x + 0.5), range.low + 0.5), range.high - 0.5);
}

// So far beyond each end, as a share of the range.
Interval Extended(const Variable& variable, double share) {
  if (variable.log) {
    const double factor =
        arrays::PortableExp(share * arrays::PortableLog(variable.high / variable.low));
    return {variable.low / factor, variable.high * factor};
  }
  const double margin = share * (variable.high - variable.low);
  return {variable.low - margin, variable.high + margin};
}

bool HasMargins(const Variable& variable) { return variable.is_given && !variable.integer; }

// What its margins stand for. On a bound itself, a density may be undefined.
Interval Ends(const Variable& variable) { return Extended(variable, -1e-9); }

class Sum final : public Integrand {
 public:
  Sum(std::shared_ptr<const Integrand> prior, std::shared_ptr<const Integrand> tilt)
      : prior_(std::move(prior)), tilt_(std::move(tilt)) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    std::vector<double> tilts(Padded(points.size()));
    absl::Status status = prior_->Evaluate(points, values);
    status.Update(tilt_->Evaluate(points, tilts.data()));
    for (size_t i = 0; i < points.size(); ++i) values[i] += tilts[i];
    return status;
  }
  std::optional<Interval> Bounds(std::span<const Interval> box) const override {
    const std::optional<Interval> a = prior_->Bounds(box), b = tilt_->Bounds(box);
    return a && b ? std::optional(Interval{a->low + b->low, a->high + b->high}) : std::nullopt;
  }
  bool Overflows(const Points& point) const override { return prior_->Overflows(point); }
  std::optional<double> cost() const override { return prior_->cost(); }

 private:
  std::shared_ptr<const Integrand> prior_, tilt_;
};

double Bump(double x) {
  const double z = (x - 0.5) / kRestWidth;
  static const double kMass = kRestWidth * std::sqrt(2 * std::numbers::pi) *
                              std::erf(0.5 / kRestWidth / std::numbers::sqrt2);
  return arrays::PortableExp(-z * z / 2) / kMass;
}

}  // namespace

std::vector<Variable> BoxOf(std::span<const Variable> variables) {
  std::vector<Variable> box;
  for (const Variable& variable : variables) {
    constexpr double kMargin = 0.01;  // Part of the stored format.
    const auto [low, high] = HasMargins(variable)
                                 ? Extended(variable, kMargin)
                                 : Widened({variable.low, variable.high}, variable.integer);
    box.push_back({variable.name, low, high, variable.log});
    box.back().is_given = variable.is_given;
  }
  return box;
}

Region::Region(std::vector<Axis> axes, std::vector<uint32_t> order,
               std::shared_ptr<const Integrand> log_prior, std::shared_ptr<const Integrand> cut,
               std::shared_ptr<const Multichannel> multichannel)
    : axes_(std::move(axes)),
      sides_(axes_),
      order_(std::move(order)),
      log_prior_(std::move(log_prior)),
      cut_(std::move(cut)),
      multichannel_(std::move(multichannel)),
      box_(Box()) {}

std::shared_ptr<const Region> Region::Through(std::shared_ptr<const ChannelSet> channels) const {
  auto region = std::make_shared<Region>(*this);
  region->sides_.clear();
  for (uint32_t k = 0; k < axes_.size(); ++k) {
    if (!std::ranges::binary_search(multichannel_->places(), k)) region->sides_.push_back(axes_[k]);
  }
  for (size_t k = 0; k < multichannel_->dim(); ++k)
    region->sides_.push_back({{"coordinate " + std::to_string(k)}});
  if (channels->shares.size() > 1) region->sides_.push_back({{"the choice of channel"}});
  region->channels_ = std::move(channels);
  return region;
}

std::shared_ptr<const Region> Region::Tilted(std::shared_ptr<const Integrand> tilt) const {
  auto region = std::make_shared<Region>(*this);
  region->log_prior_ = log_prior_ ? std::make_shared<Sum>(log_prior_, tilt) : std::move(tilt);
  return region;
}

bool Region::ChoosesChannel() const { return channels_ && channels_->shares.size() > 1; }

std::vector<Variable> Region::Box() const {
  std::vector<Variable> box;
  for (const Axis& axis : sides_) box.push_back(BoxOf({&axis.variable, 1})[0]);
  return box;
}

std::vector<double> Region::LogPriors(const Points& user) const {
  std::vector<double> logs(user.size());
  if (log_prior_) log_prior_->Evaluate(user, logs.data()).IgnoreError();
  return logs;
}

bool Region::IsIdentity() const {
  return !channels_ && std::ranges::none_of(axes_, [](const Axis& axis) {
    return axis.moves() || axis.variable.integer || axis.variable.is_given;
  });
}

std::vector<Interval> Region::Ranges(size_t k, const Points& user) const {
  const auto& [variable, low, high, focus, is_rest] = axes_[k];
  std::vector<double> lows(user.size(), variable.low), highs(user.size(), variable.high);
  if (low) low->Evaluate(user, lows.data()).IgnoreError();  // A formula cannot fail.
  if (high) high->Evaluate(user, highs.data()).IgnoreError();
  std::vector<Interval> ranges(user.size());
  for (size_t i = 0; i < ranges.size(); ++i)
    ranges[i] = Widened({lows[i], highs[i]}, variable.integer);
  return ranges;
}

Points Region::Spread(const Points& box) const {
  Points user(axes_.size(), box.size());
  for (uint32_t k = 0, side = 0; k < user.dim(); ++k) {
    if (!std::ranges::binary_search(multichannel_->places(), k))
      std::copy_n(box[side++], box.size(), user[k]);
  }
  return user;
}

std::vector<double> Region::ToUser(Points& points) const {
  if (!channels_) return Stretch(points);
  Points user = Spread(points);
  std::vector<double> volumes = Stretch(user);
  const std::vector<double> own =
      multichannel_->Place(*channels_, points, axes_.size() - multichannel_->places().size(), user);
  for (size_t i = 0; i < own.size(); ++i) volumes[i] = volumes[i] == 0 ? 0 : volumes[i] * own[i];
  if (points.dim() > sides_.size()) user = user.Beside(points.From(sides_.size()));
  points = std::move(user);
  return volumes;
}

std::vector<double> Region::Stretch(Points& points) const {
  std::vector<double> volumes(points.size(), 1);
  for (const uint32_t k : order_) {
    const Interval side{box_[k].low, box_[k].high};
    const bool integer = axes_[k].variable.integer;
    double* const x = points[k];
    if (const Variable& own = axes_[k].variable; HasMargins(own)) {
      for (double& value : std::span(x, points.size())) {
        if (value < own.low || value > own.high)
          value = value < own.low ? Ends(own).low : Ends(own).high;
      }
    }
    if (!axes_[k].moves()) {
      for (size_t i = 0; integer && i < points.size(); ++i) x[i] = Rounded(x[i], side);
      continue;
    }
    const std::vector<Interval> ranges = Ranges(k, points);
    for (size_t i = 0; i < points.size(); ++i) {
      const Interval range = ranges[i];
      const Moved moved = Move(x[i], side, range, box_[k].log);
      if (volumes[i] == 0 || range.low >= range.high) {
        volumes[i] = 0;
        if (integer) x[i] = Rounded(x[i], side);
      } else if (axes_[k].is_rest) {
        volumes[i] *= Bump(std::exchange(x[i], range.high));
      } else if (std::isnan(moved.x + moved.stretch)) {
        volumes[i] = NAN;
      } else {
        x[i] = integer ? Rounded(moved.x, range) : Inside(moved.x, range);
        volumes[i] *= moved.stretch;
      }
    }
  }
  return volumes;
}

std::vector<double> Region::ToBox(Points& points) const {
  const Points user = points;
  std::vector<double> volumes(points.size(), 1);
  for (size_t k = 0; k < axes_.size(); ++k) {
    const Interval side{box_[k].low, box_[k].high};
    const std::vector<Interval> ranges = Ranges(k, user);
    for (size_t i = 0; i < points.size(); ++i) {
      const double x = user[k][i];
      const Interval range = ranges[i];
      if (axes_[k].is_rest) {
        constexpr double kRounding = 1e-5;  // Such as that of a file with six digits.
        volumes[i] *= std::abs(x - range.high) < kRounding ? Bump(points[k][i] = 0.5) : 0;
        continue;
      }
      const Moved moved = axes_[k].moves() ? Move(x, range, side, box_[k].log) : Moved{x, 1};
      const bool inside = std::isfinite(x) && range.Holds(x) && range.low < range.high &&
                          (!axes_[k].variable.integer || x == std::floor(x)) && moved.stretch > 0;
      volumes[i] = inside ? volumes[i] / moved.stretch : 0;
      if (inside) points[k][i] = std::clamp(moved.x, side.low, side.high);
    }
  }
  return volumes;
}

// A point's image rises with its place on the side, and with both limits.
Interval Region::ToUser(std::span<Interval> box) const {
  Interval volume{1, 1};
  for (const uint32_t k : order_) {
    const auto& [variable, low, high, focus, is_rest] = axes_[k];
    const Interval side{box_[k].low, box_[k].high}, part = box[k];
    const auto bounds = [&](const auto& limit, double number) {
      return limit ? limit->Bounds(box).value_or(Interval()) : Interval{number, number};
    };
    const Interval lows = bounds(low, variable.low), highs = bounds(high, variable.high);
    const Interval widest = Widened({lows.low, highs.high}, variable.integer);
    const Interval narrowest = Widened({lows.high, highs.low}, variable.integer);
    if (widest.low >= widest.high) return {0, 0};
    if (HasMargins(variable)) {
      box[k] = {std::clamp(part.low, variable.low, Ends(variable).high),
                std::clamp(part.high, Ends(variable).low, variable.high)};
    } else if (is_rest) {
      box[k] = {std::max(highs.low, 0.0), highs.high};
      volume = {highs.low > 0 ? volume.low * std::min(Bump(part.low), Bump(part.high)) : 0,
                volume.high * Bump(std::clamp(0.5, part.low, part.high))};
    } else if (axes_[k].moves()) {
      const bool log = variable.log;
      const auto move = [&](double x, Interval to) { return Move(x, side, to, log); };
      const Moved first = move(part.low, {widest.low, std::max(widest.low, narrowest.high)});
      const Moved last = move(part.high, {std::min(narrowest.low, widest.high), widest.high});
      box[k] = std::isnan(first.x + first.stretch + last.x + last.stretch)
                   ? widest
                   : Interval{first.x, last.x};
      // On a log axis the stretch also goes with the image, over the place on the side.
      const auto stretch = [&](Interval to, double x, double image) {
        const Moved moved = move(x, to);
        return moved.stretch * (log ? image / moved.x : 1);
      };
      const double least = stretch(narrowest, part.high, box[k].low);
      const double most = stretch(widest, part.low, box[k].high);
      volume = {least > 0 && narrowest.low < narrowest.high ? volume.low * least : 0,
                std::isnan(most) ? INFINITY : volume.high * most};
    }
    if (variable.integer) box[k] = {Rounded(box[k].low, widest), Rounded(box[k].high, widest)};
  }
  return volume;
}

std::optional<size_t> Region::FaultAt(Points point) const {
  if (channels_) point = Spread(point);
  const Points box = point;
  if (!std::isnan(Stretch(point)[0])) return std::nullopt;
  for (const uint32_t k : order_) {
    const Moved moved =
        Move(box[k][0], {box_[k].low, box_[k].high}, Ranges(k, point)[0], box_[k].log);
    if (std::isnan(moved.x + moved.stretch)) return k;
  }
  return std::nullopt;
}

bool Region::Overflows(const Points& user) const {
  if (log_prior_ && log_prior_->Overflows(user)) return true;
  return std::ranges::any_of(axes_, [&](const Axis& axis) {
    return (axis.low && axis.low->Overflows(user)) || (axis.high && axis.high->Overflows(user));
  });
}

std::optional<Points> Region::Lattice(size_t most) const {
  if (multichannel_) return std::nullopt;
  Points points(axes_.size(), 1);
  for (const uint32_t k : order_) {
    if (!axes_[k].variable.integer) return std::nullopt;
    const std::vector<Interval> ranges = Ranges(k, points);
    std::vector<uint32_t> parents;
    std::vector<double> values;
    for (uint32_t i = 0; i < ranges.size(); ++i) {
      const double count = std::max(ranges[i].high - ranges[i].low, 0.0);
      if (!(count <= static_cast<double>(most - values.size()))) return std::nullopt;
      parents.resize(parents.size() + static_cast<size_t>(count), i);
      for (double step = 0.5; values.size() < parents.size(); ++step)
        values.push_back(ranges[i].low + step);
    }
    if (values.empty()) return std::nullopt;
    points = points.Pick(parents);
    std::ranges::copy(values, points[k]);
  }
  return points;
}

}  // namespace foam
