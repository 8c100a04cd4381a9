#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/peaks.h"
#include "core/base/status.h"

namespace foam {
namespace {

constexpr size_t kMostPeaks = 40;
constexpr size_t kMostKept = 1 << 15;  // Of the scouts; the highest hold nearly all their mass.
constexpr double kFirstStep = 0.05;

std::vector<uint32_t> HighestFirst(const Sample& sample, size_t most) {
  std::vector<std::pair<double, uint32_t>> order(sample.size());
  for (uint32_t i = 0; i < sample.size(); ++i) order[i] = {-sample.log_f[i], i};
  std::vector<uint32_t> indices(std::min(most, order.size()));
  const auto end = order.begin() + std::ssize(indices);
  std::nth_element(order.begin(), end, order.end());
  std::sort(order.begin(), end);
  for (size_t i = 0; i < indices.size(); ++i) indices[i] = order[i].second;
  return indices;
}

class Surveyor {
 public:
  Surveyor(uint64_t calls, Allowance& allowance)
      : calls_(calls), allowance_(allowance), dim_(allowance.setting().density.dim()) {}

  absl::StatusOr<Survey> Run() {
    const auto& hints = allowance_.setting().task.hints;
    for (const std::vector<double>& hint : hints)
      FOAM_RETURN_IF_ERROR(FollowHint(hint, calls_ / 2 / hints.size()));
    FOAM_ASSIGN_OR_RETURN(const Sample marked,
                          ScoutLandmarks(std::min(calls_ / 32, allowance_.left() / 2)));
    Sample near_faces;
    constexpr uint64_t kMostAtOnce = 1 << 18;
    const uint64_t count = std::clamp<uint64_t>(calls_ / 2, 1, kMostAtOnce);
    do {
      const uint64_t now = std::min(count, allowance_.left());
      FOAM_ASSIGN_OR_RETURN(const Sample scouts,
                            Model::Flat(Box::Unit(dim_)).Draw(now, allowance_));
      survey_.known = scouts.NonZero();
      survey_.scouts += now;
      survey_.scouts_not_zero = survey_.known.size();
      FOAM_ASSIGN_OR_RETURN(near_faces, ScoutFaces(std::min(count / 16, allowance_.left())));
    } while (survey_.known.size() + near_faces.size() + marked.size() + survey_.peaks.size() == 0 &&
             allowance_.left() > 0);

    const uint64_t start = allowance_.used();
    FOAM_RETURN_IF_ERROR(ClimbFromStrays(survey_.known, count / 3, start + calls_ * 2 / 5));
    FOAM_RETURN_IF_ERROR(ClimbFromStrays(near_faces, count / 64 + 1, start + calls_ / 2));
    FOAM_RETURN_IF_ERROR(ClimbFromStrays(marked, marked.size(), allowance_.used() + calls_ / 8));
    survey_.known = survey_.known.Pick(
        HighestFirst(survey_.known, std::min<size_t>(count / 8 + 1000, kMostKept)));
    std::ranges::stable_sort(survey_.peaks, std::greater(), &Peak::LogMass);
    return std::move(survey_);
  }

 private:
  // Points with some coordinates at any number of decades from a face.
  absl::StatusOr<Sample> ScoutFaces(size_t count) {
    const Points uniforms = allowance_.Uniforms(count);
    Points x(dim_, count);
    for (size_t i = 0; i < count; ++i) {
      const double near = std::max(uniforms[dim_][i], 1 / static_cast<double>(dim_)) / 2;
      for (size_t k = 0; k < dim_; ++k) {
        const double u = std::min(uniforms[k][i], 1 - uniforms[k][i]);
        const double distance =
            u < near ? std::exp2(-1 - 40 * u / near) : (u - near) / (1 - 2 * near);
        x[k][i] = uniforms[k][i] < 0.5 ? distance : 1 - distance;
      }
    }
    FOAM_ASSIGN_OR_RETURN(const Sample sample, allowance_.Search(std::move(x)));
    return sample.NonZero();
  }

  // Points at any number of decades from a landmark, on nearly every axis that has one.
  absl::StatusOr<Sample> ScoutLandmarks(size_t count) {
    const auto& landmarks = allowance_.setting().task.landmarks;
    if (std::ranges::all_of(landmarks, &std::vector<double>::empty)) return Sample{};
    const Points choices = allowance_.Uniforms(count);
    const Points offsets = allowance_.Uniforms(count);
    Points x(dim_, count);
    for (size_t i = 0; i < count; ++i) {
      const double reach = std::exp2(-4 - 42 * offsets[dim_][i]);
      for (size_t k = 0; k < dim_; ++k) {
        x[k][i] = offsets[k][i];
        // A formula tends to list its peaks in the same order on every axis.
        const double choice = choices[dim_][i] < 0.5
                                  ? 2 * choices[dim_][i]
                                  : choices[k][i] * (1 + 0.25 / static_cast<double>(dim_));
        if (landmarks[k].empty() || choice >= 1) continue;
        const double landmark =
            landmarks[k][static_cast<size_t>(choice * static_cast<double>(landmarks[k].size()))];
        x[k][i] =
            std::clamp(landmark + reach * landmark * (2 * offsets[k][i] - 1), 1e-30, 1 - 0x1p-53);
      }
    }
    FOAM_ASSIGN_OR_RETURN(const Sample sample, allowance_.Search(std::move(x)));
    return sample.NonZero();
  }

  // Looks around the hint on every scale, and climbs from the best point on each.
  absl::Status FollowHint(const std::vector<double>& hint, uint64_t calls) {
    constexpr int kScales = 12;
    const uint64_t end = allowance_.used() + calls;
    double highest = kLogZero;
    for (int scale = kScales; scale > 0 && allowance_.used() < end; --scale) {
      const double reach = std::exp2(2 - 4 * scale);
      const size_t count = std::min(calls / 2 / kScales + 1, allowance_.left() / 2);
      const Points uniforms = allowance_.Uniforms(count);
      Points x(dim_, count);
      for (size_t i = 0; i < count; ++i) {
        const double radius = reach * std::exp2(-4 * uniforms[dim_][i]);
        for (size_t k = 0; k < dim_; ++k)
          x[k][i] = std::clamp(hint[k] + radius * (2 * uniforms[k][i] - 1), 1e-30, 1 - 0x1p-53);
      }
      FOAM_ASSIGN_OR_RETURN(const Sample cloud, allowance_.Search(std::move(x)));
      for (const uint32_t best : HighestFirst(cloud, 1)) {
        if (!(cloud.log_f[best] > highest + 1e-3)) continue;
        FOAM_RETURN_IF_ERROR(
            AddPeak({cloud.x.Get(best), std::vector(dim_, reach / 16), cloud.log_f[best]}));
        highest = cloud.log_f[best];
      }
    }
    return absl::OkStatus();
  }

  // Takes the `most` highest points in turn. One from which the way to the nearest peak starts
  // downhill lies on another hill.
  absl::Status ClimbFromStrays(const Sample& points, size_t most, uint64_t end) {
    const std::vector<uint32_t> order = HighestFirst(points, most);
    size_t batch = 1;
    for (size_t next = 0; next < order.size() && survey_.peaks.size() < kMostPeaks;) {
      if (allowance_.left() == 0 || (allowance_.used() >= end && !survey_.peaks.empty())) break;
      const size_t count = std::min({batch, order.size() - next, allowance_.left()});
      const Sample tested = points.Pick(std::span(order).subspan(next, count));
      FOAM_ASSIGN_OR_RETURN(const size_t stray, FirstStray(tested));
      next += std::min(stray + 1, count);
      batch = stray < count ? 4 : 2 * batch;
      if (stray < count)
        FOAM_RETURN_IF_ERROR(
            AddPeak({tested.x.Get(stray), FirstSteps(tested.x.Get(stray)), tested.log_f[stray]}));
    }
    return absl::OkStatus();
  }

  static std::vector<double> FirstSteps(std::vector<double> x) {
    for (double& value : x) value = std::min({kFirstStep, value, 1 - value}) + 1e-30;
    return x;
  }

  absl::StatusOr<size_t> FirstStray(const Sample& points) {
    if (survey_.peaks.empty()) return 0;
    Points nearer(dim_, points.size());
    for (size_t i = 0; i < points.size(); ++i) {
      const auto distance = [&](const Peak& peak) {
        double sum = 0;
        for (size_t k = 0; k < dim_; ++k)
          sum += std::pow((points.x[k][i] - peak.x[k]) / peak.widths[k], 2);
        return sum;
      };
      const Peak& nearest = *std::ranges::min_element(survey_.peaks, {}, distance);
      for (size_t k = 0; k < dim_; ++k) nearer[k][i] = std::lerp(points.x[k][i], nearest.x[k], 0.2);
    }
    FOAM_ASSIGN_OR_RETURN(const Sample moved, allowance_.Search(std::move(nearer)));
    size_t i = 0;
    while (i < points.size() && moved.log_f[i] >= points.log_f[i] - 0.01) ++i;
    return i;
  }

  // Two peaks with no valley between them are one, unless one is far narrower.
  absl::Status AddPeak(Peak start) {
    FOAM_ASSIGN_OR_RETURN(Peak peak, Climb(std::move(start), allowance_));
    std::vector<Peak>& peaks = survey_.peaks;
    constexpr size_t kStops = 3;
    const size_t compared = std::min(peaks.size(), allowance_.left() / kStops);
    Points between(dim_, kStops * compared);
    for (size_t i = 0; i < between.size(); ++i) {
      const double along = static_cast<double>(i % kStops + 1) / (kStops + 1);
      for (size_t k = 0; k < dim_; ++k)
        between[k][i] = std::lerp(peak.x[k], peaks[i / kStops].x[k], along);
    }
    FOAM_ASSIGN_OR_RETURN(const Sample path, allowance_.Search(std::move(between)));
    for (size_t p = 0; p < compared; ++p) {
      const double valley = std::ranges::min(std::span(path.log_f).subspan(kStops * p, kStops));
      const bool alike =
          std::abs(peak.LogVolume() - peaks[p].LogVolume()) < 2 * static_cast<double>(dim_);
      if (!alike || valley < std::min(peak.log_f, peaks[p].log_f) - 0.05) continue;
      if (peak.log_f > peaks[p].log_f) peaks[p] = std::move(peak);
      return absl::OkStatus();
    }
    peaks.push_back(std::move(peak));
    return absl::OkStatus();
  }

  uint64_t calls_;
  Allowance& allowance_;
  size_t dim_;
  Survey survey_;
};

}  // namespace

absl::StatusOr<Survey> MakeSurvey(uint64_t calls, Allowance& allowance) {
  return Surveyor(calls, allowance).Run();
}

}  // namespace foam
