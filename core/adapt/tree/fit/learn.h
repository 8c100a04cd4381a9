// Learning the model of one leaf.
#pragma once

#include <span>

#include "core/adapt/search/peak.h"
#include "core/adapt/tree/fit/model.h"

namespace foam {

struct Lesson {
  Model model;
  Sample known;      // With no zeros.
  double haste = 0;  // Added to the slowness for each further part of a mixture.
};

// Improves the model with new points, which join the known ones. A `first` leaf, which inherits
// nothing, takes many rounds and tries mixtures of its peaks. `effort` multiplies the points.
Job<Lesson> Learn(Lesson lesson, std::span<const Peak> peaks, bool first, double effort,
                  Allowance& allowance);

// The share of wasted trials below which more calls would gain nothing worth having.
inline double WasteGoal(size_t dim) { return 0.0008 + 0.0007 * static_cast<double>(dim); }

// How much slower the model is to sample than a single separable shape, as the share of efficiency
// that would be worth giving up to avoid it.
double Slowness(const Model& model);

}  // namespace foam
