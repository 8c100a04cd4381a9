// What `foam generate` says of its run.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "core/stats/summary.h"
#include "foam/v1/service.pb.h"

namespace foam::cli {

struct RunSummary {
  // Of a very long run it keeps only the start, and the errors are those of that.
  void Add(const v1::EventBatch& batch);
  // With their titles.
  std::vector<std::pair<std::string, Figure>> FiguresOf(size_t column) const;

  v1::RunUpdate last;  // Its batch has the counts of the whole run.
  std::vector<std::string> names;
  std::vector<std::vector<double>> columns;
  std::vector<double> weights;
};

std::string ToText(const RunSummary& summary);

}  // namespace foam::cli
