// Uses foam::client: streams a million events of a foam, and prints the mean of its first variable.
//   client_example ADDRESS NAME
#include <cstdio>

#include "client/cpp/client.h"

int main(int argc, char** argv) {
  if (argc != 3) return std::fputs("usage: client_example ADDRESS NAME\n", stderr), 2;
  const auto client = foam::client::Client::Connect({.address = argv[1]});
  foam::v1::StreamEventsRequest request;
  request.set_name(argv[2]);
  request.set_count(1'000'000);
  double sum = 0;
  double total_weight = 0;
  const auto add = [&](const foam::v1::EventBatch& batch) {
    const auto x = foam::client::Values(batch.columns(0));
    const auto weights = foam::client::Values(batch.weights());  // Empty if all are 1.
    for (size_t i = 0; i < x.size(); ++i) {
      const double weight = weights.empty() ? 1 : weights[i];
      sum += weight * x[i];
      total_weight += weight;
    }
    return absl::OkStatus();
  };
  const absl::Status status = client.ok() ? client->Sample(request, add) : client.status();
  if (!status.ok()) return std::fprintf(stderr, "%s\n", status.ToString().c_str()), 1;
  std::printf("%.6f\n", sum / total_weight);
}
