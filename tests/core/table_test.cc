// Tables as people save them.
#include <gmock/gmock.h>

#include "core/base/status.h"
#include "core/tables/table_file.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using namespace std::string_literals;

Column Named(const Table& table, const std::string& name) {
  for (const Column& column : table.columns) {
    if (column.name == name || column.alias == name) return column;
  }
  return {.problem = "there is no such column"};
}

// What is wrong with the file, or with its column y.
std::string ProblemOf(const std::string& bytes) {
  const absl::StatusOr<Table> table = tables::ReadTable(bytes);
  return table.ok() ? Named(*table, "y").problem : MessageOf(table.status());
}

TEST(Tables, EveryWayOfSavingGivesTheSameNumbers) {
  const std::string files[] = {
      "x,y\n1.5,-2\n3,1250.25\n",
      "\xEF\xBB\xBFx,y\r\n1.5,-2\r\n3,1250.25",
      "x;y\r1,5;-2\r3;1250,25\r",
      "x;y\n1,5;\u22122\n3;1.250,25\n",
      "x;y\n1,5;-2\n3;1\u00a0250,25\n",
      "x,y\n\"1,5\",-2\n3,\"1250,25\"\n",
      "x,y\n1.5,-2\n3,\"1,250.25\"\n",
      "x\ty\n1,5\t-2\n3\t1250,25\n",
      "  x      y\n----- -----\n 1.5\t  -2  # low\n 3.0  1.25025D+03\n",
      "| x | y |\n|---|---|\n| 1.5 | -2 |\n| 3 | 1250.25 |\n",
      "# by numpy\n# x y\n1.5e+00 -2.0e+00\n3.0e+00 1.25025e+03\n",
      "Run 7, taken in 2024\n\nx,y\n\n1.5,-2\n,\n# 9,9\n3,1250.25\n\nSource: our lab\n",
      "sep=;\nTemperature;20\nx;y\ns;V\n1,5;-2\n3;1250,25\n",
      "Some data\nx y\n1.5 -2\n3 1250.25\n",
      "\"x\",\"note\",\"y\",\n1.5,\"a, \"\"b\"\"\nc\",-2,\n3,#3 d,1250.25,\n",
      "name, x, y, when\nAl B, 1.5, -2, 2024-01-02\nC;D, 3, 1250.25,\n",
      "\"x\" \"y\"\n\"1\" 1.5 -2\n\"2\" 3 1250.25\n",
      "x,y,t (\xB5s)\n1.5,-2,1\n3,1250.25,2\n",
      "x,y\n-,-\n1.5,-2\n3,1250.25\n",
      "x y\n- --\n1.5 -2\n3 1250.25\n",
      "x\0,\0y\0\n\0001\0.\0005\0,\0-\0002\0\n\0003\0,\0001\0002\0005\0000\0.\0002\0005\0"s,
      "# The temperature and the pressure of the gas in the chamber\nx,y\n1.5,\u22122\n3,1250.25\n",
      "x,2020,y\n1.5,7,-2\n3,8,1250.25\n",
      "\xFF\xFEx\0\t\0y\0\n\0001\0.\0005\0\t\0-\0002\0\n\0003\0\t\0001\0002\0005\0000\0.\0002\0005\0"s};
  for (const std::string& file : files) {
    const absl::StatusOr<Table> table = tables::ReadTable(file);
    ASSERT_TRUE(table.ok()) << file << table.status();
    EXPECT_THAT(*Named(*table, "x").values, ElementsAre(1.5, 3)) << file;
    EXPECT_THAT(*Named(*table, "y").values, ElementsAre(-2, 1250.25)) << file;
  }
}

TEST(Tables, NeedNoHeaderAndNoSecondColumn) {
  for (const char* file : {"1,5\n2,6\n", "1 5\n2 6\n", "A title\n1;5\n2;6\n", ",0\n1,5\n2,6\n"}) {
    const Table table = Must(tables::ReadTable(file));
    ASSERT_EQ(table.columns.size(), 2) << file;
    EXPECT_THAT(*table.columns[1].values, ElementsAre(5, 6)) << file;
  }
  for (const char* file : {"1.5\n2\n", "y\n1,5\n2\n", "y\n1,5\n2,0\n", "y,\n1.5,\n2,\n"}) {
    const Table table = Must(tables::ReadTable(file));
    ASSERT_EQ(table.columns.size(), 1) << file;
    EXPECT_THAT(*table.columns[0].values, ElementsAre(1.5, 2)) << file;
  }
}

TEST(Tables, SayWhereSomethingIsMissingOrAmbiguous) {
  const std::pair<std::string, const char*> cases[] = {
      {"x,y\n1,2\n\n3,\n5,6\n", "row 2 (line 4) is empty"},
      {"x,y\n1,oops\n3,4\n5,6\n", "row 1 (line 2) is 'oops'"},
      {"x,y\nNA,NA\n3,4\n5,6\n", "row 1 (line 2) is 'NA'"},
      {"y,x\n1,2\n#N/A,4\n5,6\n", "row 2 (line 3) is '#N/A'"},
      {"x,y\n1,2\nx,y\n5,6\n", "several blocks, or tables: line 3"},
      {"#: name: T1\nx,y\n1,2\n3,4\n\n#: name: T2\nx,z\n1,5\n3,6\n", "line 7 is the header"},
      {"x,y\n1,2\n\nx,low,high,z\n1,0,2,5\n3,2,4,6\n5,4,6,7\n", "line 4 is the header"},
      {"0,1,2\n0.5,1e-05,0.25\n1,0.5,2\n", "could be the header"},
      {"0,1,2\n5,9,7\n3,3,4\n", "could be the header"},
      {"2019,2020\n0.5,0.25\n", "could be the header"},
      {"2010;2015\n5;2\n7;1\n", "could be the header"},
      {"x\ty\n1\t1,234\n2\t5,678\n", "'1,234', which could"},
      {"x;y\n1,5;1.234\n2;5.678\n", "'1.234', which could"},
      {"x;y\n1;1,5\n2;2.5\n", "decimal signs differ"},
      {"x y\n1 2\n3\n5 6\n", "row 2 (line 3) has 1 fields"},
      {"x,y\n1,2\n3,4,5\n6,7\n", "row 2 (line 3) has 3 fields"},
      {"x,y\n1,5,2,5\n3,5,4,5\n", "decimal commas"},
      {"x,y\n1,2\n3,\"4\n5,6\n", "line 3: a quote"},
      {"who,y\na,1\nb,2\nTotal,3\n", "line 4 looks like a row of totals"},
      {"y\n<0.5\n2\n4\n", "row 1 (line 2) is '<0.5'"},
      {"who,y\na,\nb,2\n", "row 1 (line 2) is empty"},
      {" 1.0E+00-2.0E+00\n 3.0E+00 4.0E+00\n 5.0E+00 6.0E+00\n", "row 1 (line 1) has 1 fields"},
      {"0,1\n5.5,6.0\n7.0,8.0\n", "could be the header"},
      {"name,2019,2020\na,1,2\nb,3,4\n", "could be the header"},
      {"x,y\n", "no rows"},
      {"", "no rows"},
      {"PK\3\4....", "spreadsheet"},
      {"\x93NUMPY\1\0\x40\0{'descr'"s, "cut short"}};
  for (const auto& [file, words] : cases) EXPECT_THAT(ProblemOf(file), HasSubstr(words)) << file;
}

std::string Npy(const std::string& header, const std::string& data) {
  return "\x93NUMPY\1\0"s + static_cast<char>(header.size()) + '\0' + header + data;
}

TEST(Tables, ReadNumPysTypesAndOrders) {
  const std::string data = "\0\1\xFF\xFE\0\3\0\4"s;
  const auto second = [&](const std::string& order) {
    const std::string header =
        "{'descr': '>i2', 'fortran_order': " + order + ", 'shape': (2, 2), }";
    return *Must(tables::ReadTable(Npy(header, data))).columns[1].values;
  };
  EXPECT_THAT(second("False"), ElementsAre(-2, 4));
  EXPECT_THAT(second("True"), ElementsAre(3, 4));
  const Table records = Must(tables::ReadTable(
      Npy("{'descr': [('x', '<f4'), ('y', '<U1')], 'fortran_order': False, 'shape': (1,), }",
          "\0\0\xC0\x3F"
          "a\0\0\0"s)));
  EXPECT_THAT(*Named(records, "x").values, ElementsAre(1.5));
  EXPECT_THAT(Named(records, "y").problem, HasSubstr("<U1"));
}

}  // namespace
}  // namespace foam::testing
