// Fitting shapes to known values of the density.
//
// The fit is to values, not to a histogram, so it has no sampling noise where the density has the
// model's form. It is least squares on log f, with each point weighted by its volume and by the
// logarithmic mean of f^power and q^power. That minimises the Kullback-Leibler divergence between
// those two: a point far below the shape has little pull, and one far above it has much.
#pragma once

#include <optional>

#include "core/adapt/tree/fit/model.h"

namespace foam {

// The power below 1 to which densities are raised, both to draw points for a fit and to weigh them,
// so that the tails get their say.
double FittingPower(size_t dim);

// Improves the model's heights, shears and shares, and then drops the knots that the data cannot
// justify. `data` must hold no zeros. Empty if the fit breaks down.
std::optional<Model> Refit(Model model, const Sample& data);

// Fits each part afresh, with knots at quantiles of the data. With `sheared`, each axis follows the
// earlier ones with which it is correlated; empty if none is.
std::optional<Model> FitAfresh(Model model, const Sample& data, bool sheared);

}  // namespace foam
