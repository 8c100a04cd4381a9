// Arithmetic on whole arrays, with the best instructions that the processor has. Every array needs
// room for Padded(n) values, and the padding may be overwritten.
#pragma once

#include <cstddef>

namespace foam::arrays {

// to[i] = clamp(offset + factor * from[i], low, high). `from` may be `to`, here and below.
void Affine(const double* from, size_t n, double factor, double offset, double low, double high,
            double* to);
// values[i] *= factor.
void Scale(double* values, size_t n, double factor);
// values[i] *= factors[i].
void Multiply(double* values, size_t n, const double* factors);
// sums[i] += from[i]^2.
void AddSquares(const double* from, size_t n, double* sums);
// to[i] = exp(from[i] + shift).
void Exp(const double* from, size_t n, double shift, double* to);
// to[i] = log|from[i]|.
void LogAbs(const double* from, size_t n, double* to);
void CosAndSin(const double* angles, size_t n, double* cos, double* sin);
void Atan2(const double* y, const double* x, size_t n, double* to);
// For one value, with the same bits on every processor.
double PortableExp(double x);
double PortableLog(double x);
// Whether every value lies in [low, high]. A NaN does not.
bool AllWithin(const double* values, size_t n, double low, double high);

// Highway's name for the instructions in use, such as "AVX2".
const char* InstructionSet();

}  // namespace foam::arrays
