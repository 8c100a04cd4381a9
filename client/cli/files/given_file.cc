#include "client/cli/files/given_file.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include "absl/cleanup/cleanup.h"
#include "core/base/status.h"
#include "core/base/text.h"
#include "core/integrate/given.h"
#include "core/tables/table_file.h"
#include "core/text/text_file.h"

namespace foam::cli {
namespace {

// A file is mapped, and forgotten as it is read. A pipe has to be read whole.
absl::Status ForEachPiece(const std::string& path,
                          absl::FunctionRef<absl::Status(const foam::Table&)> take) {
  constexpr size_t kMostFromPipe = 1 << 28;
  std::error_code unknown;
  const size_t size = std::filesystem::is_regular_file(path, unknown)
                          ? std::filesystem::file_size(path, unknown)
                          : 0;
  const int file = size > 0 ? open(path.c_str(), O_RDONLY | O_CLOEXEC) : -1;
  void* const map = file < 0 ? MAP_FAILED : mmap(nullptr, size, PROT_READ, MAP_PRIVATE, file, 0);
  if (file >= 0) close(file);
  if (map == MAP_FAILED) {
    FOAM_ASSIGN_OR_RETURN(const std::string bytes, text::ReadBytes(path, kMostFromPipe));
    return tables::ReadInPieces(bytes, take);
  }
  const absl::Cleanup unmap = [=] { munmap(map, size); };
  return tables::ReadInPieces({static_cast<const char*>(map), size}, [&](const foam::Table& table) {
    madvise(map, size, MADV_DONTNEED);
    return take(table);
  });
}

}  // namespace

absl::StatusOr<GivenFile> GivenFile::Read(const std::string& path, const v1::FoamSpec& spec) {
  GivenFile file;
  for (const std::string& name : spec.given()) {
    for (const v1::Variable& variable : spec.variables()) {
      if (variable.name().substr(0, variable.name().find('[')) == name)
        file.names_.push_back(variable.name());
    }
  }
  if (file.names_.empty())
    return Invalid("the foam has no given variables; create it with --given");
  const absl::Status status =
      ForEachPiece(path, [&](const foam::Table& table) { return file.Add(table); });
  if (!status.ok()) return Error(status.code(), "--given-file {}: {}", path, MessageOf(status));
  return file;
}

absl::Status GivenFile::Add(const foam::Table& table) {
  constexpr size_t kValues = 1 << 17;
  FOAM_ASSIGN_OR_RETURN(const std::vector<const Column*> columns, ColumnsNamed(table, names_));
  if (table.last_gap > 0)
    return Invalid("row {} is empty; fill it or take it out, as each gets an event",
                   table.last_gap + 1);
  for (size_t at = 0; at < table.rows(); at += kValues / columns.size()) {
    v1::EventBatch batch;
    batch.set_count(std::min(kValues / columns.size(), table.rows() - at));
    for (const Column* column : columns)
      batch.add_columns(column->values->data() + at, batch.count() * sizeof(double));
    FOAM_RETURN_IF_ERROR(spool_.Add(batch));
  }
  size_ += table.rows();
  return absl::OkStatus();
}

absl::Status GivenFile::ForEach(absl::FunctionRef<absl::Status(const v1::GivenRows&)> take) {
  v1::GivenRows rows;
  rows.mutable_names()->Assign(names_.begin(), names_.end());
  return spool_.ForEach([&](const v1::EventBatch& batch) {
    *rows.mutable_columns() = batch.columns();
    absl::Status status = take(rows);
    rows.set_first(rows.first() + batch.count());
    return status;
  });
}

absl::StatusOr<v1::GivenRows> GivenFile::Whole() {
  if (size_ > kMostRowsToIntegrate)
    return Invalid("give 1 to {} rows to integrate, not {}", kMostRowsToIntegrate, size_);
  v1::GivenRows whole;
  FOAM_RETURN_IF_ERROR(ForEach([&](const v1::GivenRows& rows) {
    if (rows.first() == 0) whole = rows;
    for (int k = 0; rows.first() > 0 && k < rows.columns_size(); ++k)
      whole.mutable_columns(k)->append(rows.columns(k));
    return absl::OkStatus();
  }));
  return whole;
}

}  // namespace foam::cli
