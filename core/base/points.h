// Batches of numbers and points, laid out for vector code.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <new>
#include <span>
#include <vector>

namespace foam {

// Doubles in the widest vector. Kernels work on whole groups of this many, so the arrays that they
// are given have room for Padded(n) values. What the padding holds has no meaning.
inline constexpr size_t kLanes = 8;
constexpr size_t Padded(size_t n) { return (n + kLanes - 1) / kLanes * kLanes; }

// Points that go through the pipeline together: few enough to stay in the first-level cache.
inline constexpr size_t kTile = 256;

template <typename T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{kLanes * sizeof(double)};

  AlignedAllocator() = default;
  template <typename U>
  explicit AlignedAllocator(const AlignedAllocator<U>& /*other*/) {}
  T* allocate(size_t n) { return static_cast<T*>(::operator new(n * sizeof(T), kAlignment)); }
  void deallocate(T* p, size_t /*n*/) { ::operator delete(p, kAlignment); }
  bool operator==(const AlignedAllocator&) const = default;
};

template <typename T>
using Aligned = std::vector<T, AlignedAllocator<T>>;

// `size()` points with one aligned, padded array per axis.
class Points {
 public:
  Points() = default;
  Points(size_t dim, size_t size) : dim_(dim) { Resize(size); }

  size_t dim() const { return dim_; }
  size_t size() const { return size_; }
  size_t stride() const { return stride_; }  // From one axis's array to the next.

  // Shrinking keeps the coordinates. Growing past the largest size so far discards them.
  void Resize(size_t size) {
    size_ = size;
    if (Padded(size) <= stride_) return;
    stride_ = Padded(size) + kLanes;  // The extra line keeps the axes in different cache sets.
    data_.assign(stride_ * dim_, 0.5);
  }

  double* operator[](size_t axis) { return data_.data() + axis * stride_; }
  const double* operator[](size_t axis) const { return data_.data() + axis * stride_; }

  std::vector<double> Get(size_t index) const {
    std::vector<double> point(dim_);
    for (size_t k = 0; k < dim_; ++k) point[k] = (*this)[k][index];
    return point;
  }

  void Set(size_t index, std::span<const double> point) {
    for (size_t k = 0; k < dim_; ++k) (*this)[k][index] = point[k];
  }

  // Overwrites the points from `to` on with `count` points of `other`, starting at `from`.
  void Copy(size_t to, const Points& other, size_t from, size_t count) {
    for (size_t k = 0; k < dim_; ++k) std::copy_n(other[k] + from, count, (*this)[k] + to);
  }

  Points Pick(std::span<const uint32_t> indices) const {
    Points picked(dim_, indices.size());
    for (size_t k = 0; k < dim_; ++k) {
      for (size_t i = 0; i < indices.size(); ++i) picked[k][i] = (*this)[k][indices[i]];
    }
    return picked;
  }

  // With only its first axes.
  Points First(size_t dim) const {
    Points first(dim, size_);
    first.Copy(0, *this, 0, size_);
    return first;
  }

  // Overwrites its first axes with all of the other's.
  void SetFirst(const Points& other) {
    for (size_t k = 0; k < other.dim_; ++k) std::copy_n(other[k], size_, (*this)[k]);
  }

  // Without its first axes.
  Points From(size_t axis) const {
    Points last(dim_ - axis, size_);
    for (size_t k = 0; k < last.dim_; ++k) std::copy_n((*this)[axis + k], size_, last[k]);
    return last;
  }

  // With the other's axes after its own.
  Points Beside(const Points& other) const {
    Points both(dim_ + other.dim_, size_);
    for (size_t k = 0; k < both.dim_; ++k)
      std::copy_n(k < dim_ ? (*this)[k] : other[k - dim_], size_, both[k]);
    return both;
  }

  // An empty batch takes the other's dimension.
  void Append(const Points& other) {
    if (other.size_ == 0) return;
    const size_t size = size_ + other.size_;
    if (dim_ != other.dim_ || Padded(size) > stride_) {
      Points roomy(other.dim_, size + size_ / 2);
      if (size_ > 0) roomy.Copy(0, *this, 0, size_);
      roomy.size_ = size_;
      *this = std::move(roomy);
    }
    Copy(size_, other, 0, other.size_);
    size_ = size;
  }

 private:
  size_t dim_ = 0;
  size_t size_ = 0;
  size_t stride_ = 0;
  Aligned<double> data_;
};

}  // namespace foam
