#pragma once

#include <boost/math/policies/policy.hpp>

namespace foam::special {

namespace policies = boost::math::policies;

// For Boost.Math: no exceptions, and no detour through long double.
using Quiet = policies::policy<
    policies::domain_error<policies::ignore_error>, policies::pole_error<policies::ignore_error>,
    policies::overflow_error<policies::ignore_error>,
    policies::rounding_error<policies::ignore_error>,
    policies::evaluation_error<policies::errno_on_error>, policies::promote_double<false>>;

}  // namespace foam::special
