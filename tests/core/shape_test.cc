#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "core/adapt/tree/fit/model.h"
#include "core/adapt/tree/fit/profiles.h"
#include "core/cells/shape_table.h"

namespace foam {
namespace {

// Uneven and sheared.
Shape WildShape(const Box& box, double steepest, std::mt19937_64& random) {
  std::uniform_real_distribution<double> uniform;
  Shape shape(box.dim());
  for (size_t k = 0; k < box.dim(); ++k) {
    Profile& profile = shape[k];
    for (size_t j = 0; j < k; ++j) profile.shear.push_back(6 * uniform(random) - 3);
    const auto [low, high] = RangeOf(profile.shear, k, box);
    profile.knots = {low, high};
    for (size_t i = random() % 9; i > 0; --i)
      profile.knots.push_back(std::lerp(low, high, uniform(random)));
    std::ranges::sort(profile.knots);
    while (profile.heights.size() < profile.knots.size())
      profile.heights.push_back(steepest * uniform(random));
    Floor(profile);
  }
  return shape;
}

// The density of a draw is 1 over the Jacobian of the map from the uniform numbers. The map is
// triangular, so that is a product of differences, which owe nothing to the density's own code.
TEST(Shape, DrawsHaveTheDensityThatIsClaimed) {
  constexpr double kStep = 1e-7;
  const Box box{{0.1, 0.5, 0}, {0.4, 0.75, 1}};
  std::mt19937_64 random(1);
  for (int round = 0; round < 300; ++round) {
    const Shape shape = WildShape(box, round % 3 == 0 ? 0.1 : 60, random);
    ASSERT_TRUE(Fits(shape, box));
    ShapeTable table(3);
    table.Add(shape, box);
    // Point 0, and then a step down and up along each axis.
    Points x(3, 7);
    for (size_t k = 0; k < 3; ++k) {
      std::fill_n(x[k], 7, std::uniform_real_distribution(0.01, 0.99)(random));
      x[k][1 + 2 * k] -= kStep;
      x[k][2 + 2 * k] += kStep;
    }
    const uint32_t shapes[kLanes] = {};
    std::vector factors(kLanes, 1.0);
    table.Draw(shapes, x, factors.data());
    double jacobian = 1;
    for (size_t k = 0; k < 3; ++k) jacobian *= (x[k][2 + 2 * k] - x[k][1 + 2 * k]) / (2 * kStep);
    EXPECT_TRUE(box.Contains(x.Get(0)));
    EXPECT_NEAR(factors[0] / jacobian, 1, 1e-2) << round;
    EXPECT_NEAR(LogDensity(shape, box, x)[0], -std::log(factors[0]), 1e-7) << round;
  }
}

// A shear that suits a box is vast beside a thin slice of it. A regression can give one too.
TEST(Shape, UnderAVastShearIsNotKept) {
  const Box whole = Box::Unit(2);
  Shape shape = FlatShape(whole);
  shape[1] = {{-1, 1}, {0, 0}, {1}};
  const Model model{whole, {{shape}}};
  EXPECT_EQ(model.Within({{0, 0}, {1, 1e-3}}).ShearedAxes(), 1);
  const Model thin = model.Within({{0, 0}, {1, 1e-17}});
  ShapeTable table(2);
  table.Add(thin.parts[0].shape, thin.box);
  Points x(2, 1);
  x.Set(0, std::vector{0.5, 0.25});
  const uint32_t shapes[kLanes] = {};
  std::vector factors(kLanes, 1.0);
  table.Draw(shapes, x, factors.data());
  EXPECT_NEAR(x[1][0] / 1e-17, 0.25, 1e-6);
  EXPECT_NEAR(factors[0] / 1e-17, 1, 1e-6);
}

}  // namespace
}  // namespace foam
