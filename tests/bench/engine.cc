// Speed in process.
#include <hwy/targets.h>

#include <atomic>
#include <random>

#include "client/cli/files/event_writer.h"
#include "core/compat/tfoam.h"
#include "core/formula/formula.h"
#include "core/generate/generate.h"
#include "server/streams/event_request.h"
#include "tests/bench/bench.h"

namespace foam::testing {
namespace {

// It names the densities that are under 1.
std::string Summary(const std::vector<double>& ratios) {
  std::string text = fmt::format("{:.1f} in geometric mean; least {:.2f}", GeometricMean(ratios),
                                 std::ranges::min(ratios));
  for (size_t i = 0; i < ratios.size(); ++i) {
    if (ratios[i] < 1) text += fmt::format("; {} {:.2f}", References()[i].name, ratios[i]);
  }
  return text;
}

double RateOfBlocks(const Foam& foam, size_t blocks, const Control& control = {}) {
  const uint64_t trials = TrialsPerBlock(foam, Weighting::kUnweighted, UINT64_MAX);
  std::atomic<uint64_t> events = 0;
  const double seconds = Seconds([&] {
    Must(control.ForEach(blocks, [&](size_t block) {
      events += Must(Generate(foam, SeriesOf(foam), {.start = {block * trials}, .trials = trials}))
                    .size();
      return absl::OkStatus();
    }));
  });
  return static_cast<double>(events) / seconds;
}

// What no sampler can beat: only the random numbers, and the density at them.
double BareRate(const Foam& foam) {
  constexpr size_t kTiles = 10'000;
  Points numbers(foam.dim() + 2, kTile);
  std::vector<double> values(kTile);
  return kTiles * kTile / MedianSeconds([&] {
           for (size_t tile = 0; tile < kTiles; ++tile) {
             SeriesOf(foam).Fill(tile * kTile, numbers);
             Must(foam.integrand()->Evaluate(numbers, values.data()));
           }
         });
}

double MakeEventRate(Method method) {
  constexpr int kEvents = 1'000'000;
  struct {
    double Rndm() { return (static_cast<double>(engine()) + 0.5) * 0x1p-32; }
    std::mt19937 engine{1};
  } random;
  TFoam foam;
  foam.SetMethod(method);
  foam.SetkDim(2);
  foam.SetChat(0);
  foam.SetPseRan(&random);
  foam.SetRhoInt([camel = Find("camel2").function](int /*dim*/, double* x) { return camel(x); });
  foam.Initialize();
  return kEvents / MedianSeconds([&] {
           double x[2];
           for (int event = 0; event < kEvents; ++event) foam.MCgenerate(x);
         });
}

void CamelRows() {
  const Foam foam = Must(TryBuild(Define(Find("camel2"), Method::kAuto, 1)));
  const Foam classic = Must(TryBuild(Define(Find("camel2"), Method::kClassic, 1)));
  std::vector<double> yardstick, one, flat, two, bare, loop, classic_loop;
  for (int round = 0; round < 5; ++round) {  // In turns, because a shared machine's speed drifts.
    yardstick.push_back(Yardstick());
    flat.push_back(EventRate(classic));
    one.push_back(EventRate(foam));
    two.push_back(EventRate(foam, Threads(2)));
    bare.push_back(BareRate(foam));
    loop.push_back(MakeEventRate(Method::kAuto));
    classic_loop.push_back(MakeEventRate(Method::kClassic));
  }
  const auto against = [&](double rate) {
    return fmt::format("{:.2f} ({:.0f} M events/s)", rate / Median(yardstick), rate / 1e6);
  };
  Row("The instruction set", "", hwy::TargetName(hwy::SupportedAndGeneratedTargets().front()));
  Row("The yardstick", "", fmt::format("{:.1f} M calls/s", Median(yardstick) / 1e6));
  Row("camel2, unweighted, one thread, against the yardstick", "3", against(Median(one)));
  Row("The same with the classic method", "1.5", against(Median(flat)));
  Row("Its random numbers and formula alone", "", against(Median(bare)));
  Row("`MakeEvent`, on camel2 as a C++ function", "0.6", against(Median(loop)));
  Row("The same with the classic method", "", against(Median(classic_loop)));
  Row("Two threads against one", "1.8", fmt::format("{:.2f}", Median(two) / Median(one)));
  for (const std::string name : {"camel8", "gauss16"}) {
    const Foam other = Must(TryBuild(Define(Find(name), Method::kAuto, 1)));
    Row(name + ", unweighted, one thread", "0.6", against(EventRate(other)));
  }
}

double FormulaGain(const Reference& reference) {
  constexpr int kRounds = 2000;
  const Definition definition = Define(reference, Method::kAuto, 1);
  const auto integrand = Must(StandardRegistry().Make(definition.integrand, definition.variables));
  Points points(reference.dim, kTile);
  Philox(1, Purpose::kBuild, 0).Fill(0, points);
  std::vector<std::vector<double>> rows;
  for (size_t i = 0; i < kTile; ++i) rows.push_back(points.Get(i));
  std::vector<double> values(kTile);
  return MedianSeconds([&] {
           for (int round = 0; round < kRounds; ++round) {
             for (size_t i = 0; i < kTile; ++i) values[i] = reference.function(rows[i].data());
           }
         }) /
         MedianSeconds([&] {
           for (int round = 0; round < kRounds; ++round)
             Must(integrand->Evaluate(points, values.data()));
         });
}

// The classic foam gets as many build calls as the other may have. Its default ceiling leaves much
// of the weight of a hard density above it, so its events are not really unweighted. The first
// figure is for a ceiling that leaves only 0.05% there, and the second for the default.
std::pair<double, double> EventGains(const Reference& reference) {
  Definition definition = Define(reference, Method::kClassic, 1);
  definition.classic.cells = 5000;
  const Foam classic = Must(TryBuild(definition));
  definition.max_weight = Must(Generate(classic, SeriesOf(classic),
                                        {.trials = 1'000'000, .weighting = Weighting::kWeighted}))
                              .tally.MaxWeight();
  const Foam lifted = Must(classic.Fork(definition, nullptr));
  const Foam foam = Must(TryBuild(Define(reference, Method::kAuto, 1)));
  constexpr size_t kTurns = 15, kBlocks = 20;
  std::vector<double> gains, as_is;
  for (size_t turn = 0; turn < kTurns; ++turn) {
    const double theirs = RateOfBlocks(lifted, kBlocks), ours = RateOfBlocks(foam, kBlocks);
    gains.push_back(ours / theirs);
    as_is.push_back(ours / RateOfBlocks(classic, kBlocks));
  }
  return {Median(gains), Median(as_is)};
}

void ReferenceRows() {
  std::vector<double> formula, events, as_is;
  for (const Reference& reference : References()) formula.push_back(FormulaGain(reference));
  Row("A formula against the same function in C at -O2", "over 1 on each", Summary(formula));
  for (const Reference& reference : References())
    std::tie(events.emplace_back(), as_is.emplace_back()) = EventGains(reference);
  Row("Unweighted events per second, auto against classic with 0.05% of its weight above the "
      "ceiling",
      "0.9 on each", Summary(events));
  Row("The same, counting classic's overweight events at its default ceiling", "", Summary(as_is));
}

void ClassicRows() {
  Definition definition = Define(Find("shell3"), Method::kClassic, 1);
  definition.classic.cells = 100'000;
  const double small = MedianSeconds([&] { Must(TryBuild(definition)); }, 3);
  definition.classic.cells = 1'000'000;
  const Foam large = Must(TryBuild(definition));
  const Cells& cells = large.cells();
  Row("Classic build of shell3, 10^6 cells against 10^5", "at most 13",
      fmt::format("{:.1f} ({:.1f} s)", cells.report.seconds / small, cells.report.seconds));
  Row("Bytes of the tree for each cell", "at most 48",
      fmt::format("{}; the sampler takes {} for each leaf in 3-D",
                  cells.tree.Bytes() / cells.tree.size(),
                  cells.sampler->Bytes() / cells.tree.leaves()));
}

void CsvRow() {
  const Foam foam = Must(TryBuild(Define(Find("camel2"), Method::kAuto, 1)));
  const Batch batch = Must(Generate(foam, SeriesOf(foam), {.trials = 200000}));
  const v1::EventBatch message = server::ToMessage(batch);
  cli::EventWriter writer(cli::Format::kCsv, {{"x0"}, {"x1"}});
  const double ours = MedianSeconds([&] { writer.Encode(message); });
  char line[80];
  const double theirs = MedianSeconds([&] {
    for (size_t i = 0; i < batch.size(); ++i) {
      std::snprintf(line, sizeof(line), "%.17g,%.17g,%.17g\n", batch.columns[0][i],
                    batch.columns[1][i], batch.weights[i]);
    }
  });
  Row("CSV against `%.17g`", "3", fmt::format("{:.1f}", theirs / ours));
}

}  // namespace

double EventRate(const Foam& foam, const Control& control) {
  std::vector<double> rates(5);
  for (double& rate : rates) rate = RateOfBlocks(foam, 100, control);
  return Median(rates);
}

void EngineRows() {
  CamelRows();
  CsvRow();
  ReferenceRows();
  ClassicRows();
}

}  // namespace foam::testing
