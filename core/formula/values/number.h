// Real and complex numbers, as terms.
#pragma once

#include <optional>

#include "core/formula/graph.h"

namespace foam::formula {

struct Number {
  Term re;
  std::optional<Term> im;
  std::optional<Term> square;  // Of the size of a complex number, which need not go through a root.

  Term Imaginary() const { return im ? *im : re.Constant(0); }
  // Applies `f` to each part.
  template <typename Function>
  Number Each(Function f) const {
    return {f(re), im ? std::optional(f(*im)) : std::nullopt};
  }
};

// On real numbers, each is the operation of Term. On complex ones it gives the principal value.
Number operator-(const Number& a);
Number operator+(const Number& a, const Number& b);
Number operator-(const Number& a, const Number& b);
Number operator*(const Number& a, const Number& b);
Number operator/(const Number& a, const Number& b);
Number Power(const Number& a, const Number& b);
Number Select(Term condition, const Number& yes, const Number& no);

Number Conjugate(const Number& a);
Number Abs(const Number& a);
Number Angle(const Number& a);
Number Sqrt(const Number& a);
Number Exp(const Number& a);
Number Log(const Number& a);

}  // namespace foam::formula
