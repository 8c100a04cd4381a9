// NumPy's format: a mark, a version, the length of a header in Python's notation, and the values.
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "absl/strings/numbers.h"
#include "core/base/status.h"
#include "core/tables/table_file.h"
#include "core/text/text_file.h"

namespace foam::tables {
namespace {

struct Field {
  std::string name, type;  // As in <f8.
  size_t size = 0;
};

uint64_t Bits(std::string_view bytes, bool big_endian) {
  uint64_t bits = 0;
  for (size_t i = 0; i < bytes.size(); ++i)
    bits = bits << 8 | static_cast<uint8_t>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  return bits;
}

bool IsNumber(const Field& field) {
  if (field.type[1] == 'f') return field.size == 4 || field.size == 8;
  return std::string_view("iub").find(field.type[1]) != std::string::npos && field.size <= 8;
}

double ValueOf(const Field& field, std::string_view bytes) {
  const uint64_t bits = Bits(bytes, field.type[0] == '>');
  if (field.type[1] == 'f')
    return field.size == 8 ? std::bit_cast<double>(bits)
                           : std::bit_cast<float>(static_cast<uint32_t>(bits));
  const size_t spare = 64 - 8 * field.size;
  return field.type[1] == 'i' ? static_cast<double>(static_cast<int64_t>(bits << spare) >> spare)
                              : static_cast<double>(bits);
}

// The text after a key, up to `end`.
std::string_view After(std::string_view header, std::string_view key, std::string_view end) {
  const size_t at = header.find(key);
  if (at == std::string::npos) return {};
  header.remove_prefix(at + key.size());
  return header.substr(0, header.find(end));
}

// From '<f8', or [('x', '<f8'), ('n', '<i4')].
absl::StatusOr<std::vector<Field>> FieldsOf(std::string_view description) {
  std::vector<std::string> words;
  size_t brackets = 0;
  for (size_t at = 0; at < description.size(); ++at) {
    brackets += description[at] == '(' ? 1 : 0;
    if (description[at] != '\'' && description[at] != '"') continue;
    const size_t end = std::min(description.find(description[at], at + 1), description.size());
    words.push_back(text::Repaired(std::string(description.substr(at + 1, end - at - 1))));
    at = end;
  }
  if (words.size() == 1 && brackets == 0) words.insert(words.begin(), "");
  if (words.empty() || words.size() != 2 * std::max<size_t>(brackets, 1))
    return Invalid("its fields are not plain numbers");
  std::vector<Field> fields;
  for (size_t i = 0; i < words.size(); i += 2) {
    const std::string& type = words[i + 1];
    uint32_t count = 0;
    if (type.size() < 3 || !absl::SimpleAtoi(type.substr(2, type.find('[') - 2), &count) ||
        count == 0)
      return Invalid("it holds Python objects; save an array of numbers");
    fields.push_back({words[i], type, size_t{count} * (type[1] == 'U' ? 4 : 1)});
  }
  return fields;
}

std::vector<size_t> ShapeOf(std::string_view text) {
  std::vector<size_t> shape;
  for (size_t at = 0; (at = text.find_first_of("0123456789", at)) != std::string::npos;) {
    const size_t end = std::min(text.find_first_not_of("0123456789", at), text.size());
    if (!absl::SimpleAtoi({text.data() + at, end - at}, &shape.emplace_back()))
      shape.back() = SIZE_MAX;
    at = end;
  }
  return shape;
}

}  // namespace

absl::StatusOr<Table> ReadNpy(std::string_view bytes, size_t first, size_t most) {
  const auto cut_short = [] { return Invalid("this .npy file is cut short"); };
  if (bytes.size() < 12) return cut_short();
  const size_t start = bytes[6] == 1 ? 10 : 12;
  const size_t length = Bits(bytes.substr(8, start - 8), false);
  if (bytes.size() - start < length) return cut_short();
  const std::string_view header = bytes.substr(start, length), data = bytes.substr(start + length);
  FOAM_ASSIGN_OR_RETURN(std::vector<Field> fields,
                        FieldsOf(After(header, "'descr':", "'fortran_order'")));
  std::vector<size_t> shape = ShapeOf(After(header, "'shape':", ")"));
  if (shape.size() > (fields.size() == 1 ? 2 : 1))
    return Invalid("this array has {} axes, too many for a table", shape.size());
  shape.resize(2, 1);
  const size_t rows = shape[0], count = std::min(rows - std::min(rows, first), most);
  if (first > 0 && count == 0) return Table();
  FOAM_RETURN_IF_ERROR(CheckSize(count, std::max(shape[1], fields.size())));
  if (shape[1] == 0) return CheckSize(0, 0);
  if (shape[1] > 1) fields.assign(shape[1], Field(fields[0]));
  const bool by_column =
      shape[1] > 1 && After(header, "'fortran_order':", ",").find("True") != std::string::npos;
  size_t row_size = 0;
  for (const Field& field : fields) row_size += field.size;
  if (data.size() / rows < row_size) return cut_short();

  Table table;
  size_t offset = 0;
  for (const Field& field : fields) {
    std::vector<double> values(IsNumber(field) ? count : 0);
    for (size_t row = first; row < first + values.size(); ++row) {
      const size_t at = by_column ? offset * rows + row * field.size : row * row_size + offset;
      values[row - first] = ValueOf(field, data.substr(at, field.size));
    }
    Column& column = table.columns.emplace_back(MakeColumn(field.name, std::move(values)));
    if (!IsNumber(field))
      column.problem = fmt::format("its type {} is not float64, float32 or an integer", field.type);
    offset += field.size;
  }
  return table;
}

}  // namespace foam::tables
