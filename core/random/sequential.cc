#include "core/random/sequential.h"

#include <algorithm>
#include <iterator>
#include <random>
#include <sstream>

#include "core/base/status.h"
#include "core/base/text.h"

namespace foam {
namespace {

// A standard engine of `Bits` bits. Its state is the list of numbers that libstdc++ prints for it.
template <typename Engine, int Bits>
class StandardRng final : public SequentialRng {
 public:
  using Validator = bool (*)(std::span<const uint64_t>);

  StandardRng(Engine engine, Validator valid) : engine_(engine), valid_(valid) {}

  double Next() override {
    for (;;) {
      if (const auto output = engine_(); output != 0) {
        return static_cast<double>(output) / static_cast<double>(uint64_t{1} << Bits);
      }
    }
  }

  std::vector<uint64_t> Save() const override {
    std::stringstream text;
    text << engine_;
    return {std::istream_iterator<uint64_t>(text), {}};
  }

  bool Restore(std::span<const uint64_t> state) override {
    if (!valid_(state)) return false;
    std::stringstream text;
    std::ranges::copy(state, std::ostream_iterator<uint64_t>(text, " "));
    return static_cast<bool>(text >> engine_);
  }

 private:
  Engine engine_;
  Validator valid_;
};

// Words of the given size that would not make the generator give zeros for ever.
bool AreLiveWords(std::span<const uint64_t> words, int bits) {
  return std::ranges::all_of(words, [=](uint64_t word) { return word >> bits == 0; }) &&
         std::ranges::count(words, 0) < std::ssize(words) / 2;
}

// 624 words, then the index of the next one.
bool IsTwisterState(std::span<const uint64_t> state) {
  constexpr size_t kWords = std::mt19937::state_size;
  return state.size() == kWords + 1 && AreLiveWords(state.first(kWords), 32) &&
         state[kWords] <= kWords;
}

// 24 words, the carry, the index of the next word, and the outputs used of the current block.
bool IsRanluxState(std::span<const uint64_t> state) {
  constexpr size_t kWords = std::ranlux24_base::long_lag;
  return state.size() == kWords + 3 && AreLiveWords(state.first(kWords), 24) &&
         state[kWords] <= 1 && state[kWords + 1] < kWords &&
         state[kWords + 2] <= std::ranlux24::used_block;
}

// The seeding of the 1998 reference code: s[0] = seed, s[i] = 69069 s[i-1].
struct Seeding1998 {
  using result_type = uint32_t;
  uint32_t word;

  template <typename Iterator>
  void generate(Iterator begin, Iterator end) {
    std::generate(begin, end, [this] { return std::exchange(word, word * 69069U); });
  }
};

using Twister = StandardRng<std::mt19937, 32>;

}  // namespace

RngKinds::RngKinds() {
  Add("mt19937",
      [](uint32_t seed) { return std::make_unique<Twister>(std::mt19937(seed), IsTwisterState); });
  Add("mt19937-1998", [](uint32_t seed) {
    // A seed of 0 would give only zeros, so it stands for that code's default.
    Seeding1998 seeding{seed == 0 ? 4357 : seed};
    return std::make_unique<Twister>(std::mt19937(seeding), IsTwisterState);
  });
  Add("ranlux", [](uint32_t seed) {
    return std::make_unique<StandardRng<std::ranlux24, 24>>(std::ranlux24(seed), IsRanluxState);
  });
}

absl::StatusOr<std::unique_ptr<SequentialRng>> RngKinds::Seed(const std::string& kind,
                                                              uint64_t seed) const {
  const auto found = factories_.find(kind);
  if (found == factories_.end()) {
    std::vector<std::string> kinds;
    for (const auto& [name, factory] : factories_) kinds.push_back(name);
    return Invalid("'{}' is not a sequential generator; those are {}", kind, List(kinds));
  }
  if (seed > UINT32_MAX) return Invalid("the seed of {} must be at most {}", kind, UINT32_MAX);
  return found->second(static_cast<uint32_t>(seed));
}

absl::StatusOr<std::unique_ptr<SequentialRng>> RngKinds::Restore(
    const std::string& kind, std::span<const uint64_t> state) const {
  FOAM_ASSIGN_OR_RETURN(auto rng, Seed(kind, 1));
  if (!rng->Restore(state)) return Damaged("the saved state is not one that {} can have", kind);
  return rng;
}

}  // namespace foam
