#include "core/snapshot/stored_tables.h"

#include <google/protobuf/util/field_mask_util.h>

#include <cstring>

#include "core/base/status.h"
#include "core/tables/table_file.h"

namespace foam {
namespace {

absl::StatusOr<Table> FromMessage(const v1::Table& message, size_t most_values) {
  if (message.columns().empty()) return tables::ReadTable(message.file(), most_values);
  if (!message.file().empty()) return Invalid("give columns or a file, not both");
  Table table;
  size_t bytes = 0;
  for (const v1::Table::Column& given : message.columns()) {
    const std::string& values = given.values();
    if (!given.problem().empty() && given.words().empty()) {
      table.columns.push_back(
          {.name = given.name(), .problem = given.problem(), .alias = given.alias()});
      continue;
    }
    if (values.empty() || values.size() % sizeof(double) != 0)
      return Invalid("the column '{}' has no rows of float64 values", given.name());
    if (bytes != 0 && values.size() != bytes) {
      return Invalid("the column '{}' has {} rows, but those before it have {}", given.name(),
                     values.size() / sizeof(double), bytes / sizeof(double));
    }
    bytes = values.size();
    std::vector<double> numbers(bytes / sizeof(double));
    std::memcpy(numbers.data(), values.data(), bytes);
    Column& column = table.columns.emplace_back(MakeColumn(given.name(), std::move(numbers)));
    column.alias = given.alias();
    if (given.words().empty()) continue;
    column.problem = given.problem().empty() ? "it holds text" : given.problem();
    column.words.assign(given.words().begin(), given.words().end());
    if (column.values->empty())
      return Invalid("the column '{}' has no words' places", given.name());
  }
  FOAM_RETURN_IF_ERROR(tables::CheckSize(std::max<size_t>(table.rows(), 1), table.columns.size()));
  return table;
}

}  // namespace

absl::StatusOr<Tables> TablesOf(const v1::FoamSpec& spec, size_t most_values) {
  Tables tables;
  for (const auto& [name, message] : spec.tables()) {
    absl::StatusOr<Table> table = FromMessage(message, most_values);
    if (absl::IsResourceExhausted(table.status())) return table.status();
    if (!table.ok()) return Invalid("table {}: {}", name, MessageOf(table.status()));
    most_values -= std::min(most_values, table->size());
    tables[name] = *std::move(table);
  }
  return tables;
}

v1::Table ToMessage(const Table& table) {
  v1::Table message;
  message.set_rows(table.rows());
  for (const Column& column : table.columns) {
    v1::Table::Column& stored = *message.add_columns();
    stored.set_name(column.name);
    stored.set_alias(column.alias);
    stored.set_problem(column.problem);
    stored.mutable_words()->Assign(column.words.begin(), column.words.end());
    if (!column.values->empty())
      stored.set_values(column.values->data(), column.values->size() * sizeof(double));
  }
  return message;
}

uint64_t TableBytes(const v1::FoamSpec& spec) {
  uint64_t bytes = 0;
  for (const auto& [name, table] : spec.tables()) bytes += table.ByteSizeLong();
  return bytes;
}

v1::FoamSpec WithoutValues(const v1::FoamSpec& spec) {
  using Masks = google::protobuf::util::FieldMaskUtil;
  if (spec.tables().empty()) return spec;
  google::protobuf::FieldMask others;
  for (int i = 0; i < v1::FoamSpec::descriptor()->field_count(); ++i) {
    const auto* field = v1::FoamSpec::descriptor()->field(i);
    if (field->number() != v1::FoamSpec::kTablesFieldNumber &&
        (field->is_repeated() || v1::FoamSpec::GetReflection()->HasField(spec, field)))
      others.add_paths(field->name());
  }
  v1::FoamSpec light;
  Masks::MergeMessageTo(spec, others, {}, &light);
  for (const auto& [name, table] : spec.tables()) {
    v1::Table& outline = (*light.mutable_tables())[name];
    outline.set_rows(table.rows());
    for (const v1::Table::Column& column : table.columns()) {
      v1::Table::Column& head = *outline.add_columns();
      head.set_name(column.name());
      head.set_alias(column.alias());
      head.set_problem(column.problem());
    }
  }
  return light;
}

}  // namespace foam
