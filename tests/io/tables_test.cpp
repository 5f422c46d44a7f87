// Tables, matrices and vectors in every form that users' tools save.
#include <clocale>
#include <cmath>
#include <random>

#include <fcntl.h>

#include "io/cell.h"
#include "io/files.hpp"
#include "io/quote.h"
#include "support/support.hpp"

using namespace files;
using namespace std::string_literals;

namespace {

const char *const POINTS = "1.5 -2; 3 0.25; 5 6";
const char *const CLEAN = "x,y\n1.5,-2\n3,0.25\n5,6\n";
const char *const KERNEL = "2 0.5; 0.5 3";

TEST(Table, Delimiters) {
  for (const char *delimiter : {",", ";", "\t", " ", "|", ", ", " ; ", "    ", " \t "}) {
    SCOPED_TRACE(delimiter);
    const std::string rows =
        "1.5"s + delimiter + "-2\n3" + delimiter + ".25\n5" + delimiter + "6\n";
    gives(table(rows), POINTS);
    gives(table("x"s + delimiter + "y\n" + rows), POINTS, "line 1 as the header");
  }
  gives(table("1.5,-2,\n3,0.25,\n5,6,\n"), POINTS);
  gives(table("x,y\n1.5,-2,\n3,0.25,\n5,6\n"), POINTS);
  gives(table("   1.5000000e+00  -2.0000000e+00\n   3.0000000e+00   2.5000000e-01\n 5 6"), POINTS);
  gives(table("1.5 -2\n3\t0.25\n5 6 # last\n"), POINTS);
  gives(table("sep=;\nx;y\n1.5;-2\n3;0.25\n5;6\n"), POINTS);
}

TEST(Table, OtherDelimitersInsideText) {
  gives(table("a;b,1.5,-2\nc;d,3,0.25\ne;f,5,6\n"), POINTS);
  gives(table("Apollo 11,1.5,-2\nApollo 12,3,0.25\nApollo 13,5,6\n"), POINTS);
  gives(table("r 0\t1.5\t-2\nr 1\t3\t0.25\nr 2\t5\t6\n"), POINTS);
  gives(table(",col 0\nr 0,22\nr 1,10\n"), "22; 10");
  refuses(table("r 0,22\nr 1,10\n"), "line 1: the columns may be parted by commas, or by spaces");
  gives(table("Ng, A\t1.5\t-2\nLi, B\t3\t0.25\nWu, C\t5\t6\n"), POINTS);
  gives(table("2024-01-01 10:00,1.5,-2\n2024-01-02 10:00,3,0.25\n2024-01-03 10:00,5,6\n"), POINTS);
  gives(table("day;x;y\n01.02.2024;1,5;-2\n02.02.2024;3;0,25\n03.02.2024;5;6\n"), POINTS);
}

TEST(Table, DecimalCommas) {
  gives(table("x;y\n1,5;-2\n3;0,25\n5;6\n"), POINTS, "decimal marks");
  gives(table("1,5;-2,0\n3,0;0,25\n5,0;6,0\n"), POINTS);
  gives(table("1,5\t-2,0\n3,0\t0,25\n5,0\t6,0\n"), POINTS);
  gives(table("1,5 -2,0\n3,0 0,25\n5,0 6,0\n"), POINTS);
  gives(table("\"1,5\",-2\n3,\"0,25\"\n5,6\n"), POINTS);
  gives(table("1,234;2\n3;4,500\n"), "1.234 2; 3 4.5", "decimal marks");
  refuses(table("1,234\t2\n3\t4,500\n"),
          "line 1, column 1: the comma may mark decimals or thousands");
  refuses(table("x,y\n\"1,234\",2.5\n3,4\n"), "line 2, column 1: this number has a comma");
  refuses(table("x;y\n1.234;2,5\n3;4\n"), "line 2, column 1 has a point");
  refuses(table("x,y\n1,5,2,5\n3,5,4,5\n"),
          "line 1: this may be a title, or a header with 2 names for 4");
  refuses(table("x\n1,5\n2,25\n"), "line 2: this may be one column with decimal commas");
}

TEST(Table, Quotes) {
  gives(table("\"x\",\"y\"\n\"1.5\",\"-2\"\n\"3\",\"0.25\"\n\"5\",\"6\"\n"), POINTS);
  gives(table("n,x\n\"a, \"\"b\"\"\",1\n\"c\n\n# d\",2\n5\" nail,3\n", id_column("n")),
        "a, \"b\": 1; c\n\n# d: 2; 5\" nail: 3");
  gives(table("\"n\" \"x\"\n\"a \\\"b\\\"\" 1\n\"c\" 2\n", id_column("n")), "a \"b\": 1; c: 2");
  refuses(table("n,x\na,1\n\"b,2\nc,3\n"), "line 3, column 1: a quote opens here");
  refuses(table("n,x\na,1\n\"b,2\nc,3\n\"d,4\n"), "line 3: a quote opens here");
}

TEST(Table, EncodingsAndLineEnds) {
  gives(table("\xEF\xBB\xBF"
              "1.5,-2\n3,0.25\n5,6"),
        POINTS);
  for (const char *end : {"\r\n", "\r", "\r\r\n"})
    gives(table("1.5,-2"s + end + "3,0.25" + end + "5,6" + end), POINTS);
  for (const bool big : {false, true}) {
    gives(table(utf16(u"\uFEFFn\tx\r\n\u00e9\u4e2d\U0001F600\t1\r\n", big), id_column("n")),
          "\u00e9\u4e2d\U0001F600: 1");
    gives(table(utf16(u"1.5,-2\n3,0.25\n5,6", big)), POINTS);
  }
  gives(table("n,gr\xF6\xDF,y\n\xE9,1.5,-2\nb,3,0.25\nc,5,6\n"), POINTS);
  refuses(table("n,x\n\xE9,1\n", id_column("n")), "line 2, column 1: the id '?' is not UTF-8");
  refuses(table(utf16(u"\uFEFF1,2\n") + "3"), "UTF-16 text is cut short");
  refuses(table("1,2\n3,4\0\n"s), "line 2: holds a NUL byte");
}

// Each line end and surrogate pair falls across a boundary of the buffers, in some file.
TEST(Table, ReadsAcrossBuffers) {
  for (size_t pad = 0; pad < 9; pad++) {
    std::u16string text = u"\uFEFF#" + std::u16string(pad, u' ') + u"\r\n";
    for (int i = 0; i < 9000; i++) text += u"\U0001F600,7,8\r\n";
    refuses(table(gzip(utf16(text + u"a,7,?"))), "line 9002, column 3");
    gives(table("#" + repeat(" ", pad) + "\n" + repeat("7.5,8\r\r\n", 9000)),
          "7.5 8" + repeat("; 7.5 8", 8999));
  }
}

TEST(Table, Gzip) {
  gives(table(gzip(CLEAN)), POINTS);
  gives(table(gzip("x,y\n1.5,-2\n3,0") + gzip("") + gzip(".25\n5,6\n")), POINTS);
  gives(vector(gzip(npy("<f8", "2,", bytes_of<double>({0.5, 2})))), "0.5; 2");
  std::string packed = gzip(CLEAN);
  refuses(table(packed.substr(0, packed.size() - 1)), "cut short");
  refuses(table(packed + "7,8\n"), "damaged");
  packed[packed.size() - 6] ^= 1;
  refuses(table(packed), "damaged");
}

TEST(Table, StandardInput) {
  int ends[2];
  ASSERT_EQ(pipe(ends), 0);
  const std::string packed = gzip(CLEAN);
  ASSERT_EQ(write(ends[1], packed.data(), packed.size()), static_cast<ssize_t>(packed.size()));
  close(ends[1]);
  const int saved = dup(STDIN_FILENO);
  dup2(ends[0], STDIN_FILENO);
  gives(table_at("-", RP_SHAPE_TABLE), POINTS, "standard input: ");
  EXPECT_NE(fcntl(STDIN_FILENO, F_GETFD), -1);
  dup2(saved, STDIN_FILENO);
  close(saved);
  close(ends[0]);
}

TEST(Table, TitlesCommentsAndEmptyRows) {
  gives(table("My points\n\n"s + CLEAN), POINTS, "skipped line 1 as a title");
  gives(table("Exported on 3 May, by us, twice\nRows: 3\n"s + CLEAN), POINTS, "lines 1 to 2");
  gives(table("My points,\n,\n"s + CLEAN), POINTS, "skipped line 1");
  gives(table("My points,,\n1,2,4\n4,5,6\n"), "1 2 4; 4 5 6", "skipped line 1");
  gives(table("Some of my points\n1.5 -2\n3 0.25\n5 6\n"), POINTS, "skipped line 1");
  gives(table("# a\n% \"b\n1.5,-2\n\n  \n#9,9\n3,0.25\n,\n5,6\n,\n\n"), POINTS, "line 8");
  gives(table("```csv\n"s + CLEAN + "```\n"), POINTS);
  gives(table("# x y\n1.5 -2\n3 0.25\n5 6\n", columns("y")), "-2; 0.25; 6");
  refuses(table("x,y\nkg,m\n1,2\n3,4\n"), "line 2, column 1: 'kg' is not a number");
  refuses(table("n,x\nred,1\n#ff0,2\nblue,3\n"), "line 3, column 1: this may be a comment");
  refuses(table("n,x\na,1\nb,2\nTotal,3\n"), "line 4, column 1: the last row looks like a total");
  refuses(table("a,1\nb,2,3\nc,4,5\n"), "line 1, column 3: a value is missing");
  refuses(table(CLEAN + "7,8,9\n"s), "line 5, column 3: a value too many");
  refuses(table(CLEAN + "Source: us\n"s), "line 5");
}

TEST(Table, IndexColumns) {
  gives(table(",x,y\n0,1.5,-2\n1,3,0.25\n2,5,6\n"), POINTS, "column 1, as an index");
  gives(table(",x,y\n17,1.5,-2\n4,3,0.25\n9,5,6\n"), POINTS, "index");
  gives(table(",Unnamed: 0,x,y\n0,0,1.5,-2\n1,1,3,0.25\n2,2,5,6\n"), POINTS, "2 columns");
  gives(table("id,x,y\n1,1.5,-2\n2,3,0.25\n3,5,6\n"), POINTS, "index");
  gives(table("\"\",\"V1\",\"V2\"\n\"1\",1.5,-2\n\"2\",3,0.25\n\"3\",5,6\n"), POINTS, "index");
  gives(table("\"V1\" \"V2\"\n\"7\" 1.5 -2\n\"2\" 3 0.25\n\"4\" 5 6\n"), POINTS, "index");
  gives(table("x\ty\n1\t1.5\t-2\n2\t3\t0.25\n3\t5\t6\n"), POINTS, "index");
  gives(table("t,x\n0,5\n1,3\n2,9\n3,4\n"), "0 5; 1 3; 2 9; 3 4", "column 1 ('t') as data");
  gives(table("x,ID\n5,1007\n3,1002\n"), "5 1007; 3 1002", "column 2 ('ID') as data");
  gives(table(",x\n0,5\n1,3\n", columns("1,x")), "0 5; 1 3");
  refuses(table("x\ty\n7\t1.5\t-2\n2\t3\t0.25\n"), "line 1: this may be a title, or a header");
}

TEST(Table, NumericColumnNames) {
  gives(table(",0,1\n0,1.5,-2\n1,3,0.25\n2,5,6\n"), POINTS);
  gives(table(",0,1\n8,1.5,-2\n3,3,0.25\n5,5,6\n"), POINTS);
  gives(table("0,1\n1.5,-2.0\n3.0,0.25\n5.0,6.0\n"), POINTS, "--header no");
  gives(table(" 0 1\n0 1.5 -2.0\n1 3.0 0.25\n2 5.0 6.0\n"), POINTS);
  gives(table("0,1,n\n1.5,-2.0,a\n3.0,0.25,b\n", id_column("n")), "a: 1.5 -2; b: 3 0.25");
  gives(table("\"1\",\"2\"\n1.5,-2\n3,0.25\n5,6\n"), POINTS);
  gives(table("0,1\n1,0\n1,1\n"), "0 1; 1 0; 1 1", "--header yes");
  gives(table("0 1\n0.5 2.5\n"), "0 1; 0.5 2.5", "--header yes");
  gives(table("1,2,3\n4,5,6\n"), "1 2 3; 4 5 6");
  gives(table("0,1\n1.5,2.5\n", header(false)), "0 1; 1.5 2.5");
  const char *const unclear = "0,1,2\n7,3,5\n4,4,8\n";
  refuses(table(unclear), "line 1: this may be data, or a header");
  gives(table(unclear, header(true)), "7 3 5; 4 4 8");
  gives(table(unclear, header(false)), "0 1 2; 7 3 5; 4 4 8");
  refuses(table("land,2019,2020\na,5,7\nb,6,8\n"), "--header yes");
}

TEST(Table, TextColumnsAreLeftOutWithANote) {
  gives(table("n,x,kind,y,e\na,1.5,u,-2,\nb,3,NA,0.25,\nc,5,,6,\n"), POINTS,
        "2 columns, 1 ('n'), 3 ('kind'), as text");
  gives(table("a,1.5,-2\nb,3,0.25\nc,5,6\n"), POINTS, "column 1, as text");
  gives(table("film,x\n" + repeat("Up,1\n", 10) + "1917,2\n"), repeat("1; ", 10) + "2", "text");
  gives(table("x,on\n1,True\n2,FALSE\n"), "1 1; 2 0", "true as 1");
  refuses(table("a,b\nc,d\ne,f\n"), "no column holds numbers");
}

TEST(Table, AStrayCellIsAnErrorWhereverItIs) {
  const std::pair<const char *, const char *> strays[] = {
      {"", "missing"},          {"NA", "missing"},        {"nan", "missing"},
      {"#DIV/0!", "missing"},   {"?", "missing"},         {"abc", "not a number"},
      {"12kg", "not a number"}, {"0x10", "not a number"}, {"1e", "not a number"},
      {"-Inf", "not finite"},   {"1e999", "not finite"},  {"(1+2j)", "complex"},
      {"1.5-2i", "complex"},    {"$5", "not a plain"},    {"5%", "not a plain"},
      {"(5)", "not a plain"}};
  for (const auto &[stray, cause] : strays)
    for (const int above : {0, 1, 300})
      for (const int column : {1, 2})
        for (const int named : {0, 1}) {
          const std::string row = column == 1 ? stray + ",2.5\n"s : "1.5,"s + stray + "\n";
          const Reading read = table(repeat("x,y\n", named) + repeat("3.5,4.5\n", above) + row +
                                     "5.5,6.5\n7.5,8.5\n");
          refuses(read, ("line " + std::to_string(named + above + 1) + ", column " +
                         std::to_string(column) + ": '" + stray)
                            .c_str());
          refuses(read, cause);
        }
}

TEST(Table, AWholeColumnOfBadNumbersIsNotText) {
  for (const std::string cell :
       {"NaN", "$5", "45%", "\"1,234.5\"", "1.234.567", "1 234", "(1+0j)", "[1 2]", "<0.1"})
    refuses(table("x,y\n" + repeat("1," + cell + "\n", 3)), "line 2, column 2");
  refuses(table("x;y\n1;1.234,5\n2;2.234,5\n"), "line 2, column 2");
  gives(table("x,y\n1,NA\n2,3\n", drop("y")), "1; 2");
}

TEST(Table, ChoosingColumns) {
  const char *const file = "Name,a,\"b,c\",d,e\nu,1,2,3,4\nv,5,6,7,8\n";
  gives(table(file, columns("e, a")), "4 1; 8 5");
  gives(table(file, columns("3-4,2")), "2 3 1; 6 7 5");
  gives(table(file, columns("b,c")), "2; 6");
  gives(table(file, drop("a,4-")), "2; 6");
  gives(table(file, read_options("2-5", "d", "name")), "u: 1 2 4; v: 5 6 8");
  gives(table(file, id_column("2")), "1: 2 3 4; 5: 6 7 8");
  gives(table("0,1\n1.5,2.5\n", columns("1")), "2.5", "took '1' as a name");
  refuses(table(file, columns("z")), "no column 'z'. The 5 columns are 1 ('Name'), 2 ('a')");
  refuses(table(file, drop("0")), "--drop: there is no column '0'");
  refuses(table(file, columns("6")), "no column '6'");
  refuses(table(file, columns("a,2")), "given twice");
  refuses(table(file, columns("Name")), "line 2, column 1: 'u' is not a number");
  refuses(table(file, drop("1-")), "no column is left");
  refuses(table("a,a\n1,2\n", columns("a")), "2 columns are named 'a'");
  refuses(table("n,x\nu,1\nv,2\nu,3\n", id_column("n")), "line 4, column 1: items 0 and 2");
  refuses(table("n,x\nu,1\n,2\n", id_column("n")), "line 3, column 1: the id is missing");
}

TEST(Table, NamesWhatIsNotATable) {
  refuses(table(""), "holds no data");
  refuses(table("# only this\n\n"), "holds no data");
  refuses(table("x,y\n"), "no data");
  refuses(table("PK\3\4 and so on"), ".xlsx");
  refuses(table("MATLAB 5.0 MAT-file"), ".mat");
  refuses(table("x\n1\n2\n\x1B[2J\n"), "'?[2J'");
  refuses(table_at("/no/such/file.csv", RP_SHAPE_TABLE), "/no/such/file.csv: cannot be read");
  refuses(table_at("/", RP_SHAPE_TABLE), "directory");
}

TEST(Table, AgreesWithAnIndependentReaderOnAilerons) {
  REQUIRE_DATA(path, "ailerons.csv");
  rp_table found;
  ASSERT_EQ(rp_read_table(path.c_str(), RP_SHAPE_TABLE, nullptr, &found, nullptr, nullptr),
            REPEL_OK);
  EXPECT_EQ(found.columns, 40);
  EXPECT_EQ(std::vector<double>(found.values, found.values + found.rows * found.columns),
            support::read_csv(path).values);
  rp_table_free(&found);
}

TEST(Square, LabelsAboveAndBeside) {
  for (const char *file :
       {"2,0.5\n0.5,3\n", "a,b\n2,0.5\n0.5,3\n", ",a,b\na,2,0.5\nb,0.5,3\n",
        ",0,1\n0,2,0.5\n1,0.5,3\n", "0,1\n2,0.5\n0.5,3\n", "1,2\n2,0.5\n0.5,3\n",
        "205,101\n2,0.5\n0.5,3\n", ",205,101\n205,2,0.5\n101,0.5,3\n",
        "id,205,101\n205,2,0.5\n101,0.5,3\n", "n,0,1\na,2,0.5\nb,0.5,3\n", "1,2,0.5\n2,0.5,3\n",
        "\"1\" \"2\"\n\"1\" 2 0.5\n\"2\" 0.5 3\n", "1 2\n1 2 0.5\n2 0.5 3\n"}) {
    SCOPED_TRACE(file);
    gives(square(file), KERNEL);
  }
  gives(square("n,0,1\na,2,0.5\nb,0.5,3\n", id_column("n")), "a: 2 0.5; b: 0.5 3");
  gives(square("0,1,2\n1,0,3\n2,3,0\n"), "0 1 2; 1 0 3; 2 3 0");

  gives(square("4"), "4");
  refuses(square("1,2\n3,4\n5,6\n"), "3 rows and 2 columns");
  refuses(square(",0.5,0.1\n0.5,2,0.3\n0.1,0.3,2\n"), "line 1, column 1");
}

TEST(Vector, ARowOrAColumn) {
  for (const char *file :
       {"0.5\n0.25\n1\n", "0.5,0.25,1\n", "0.5 0.25 1", "q\n0.5\n0.25\n1\n", "0,5\n0,25\n1\n",
        "q\n0,5\n0,25\n1,0\n", "0,5;0,25;1\n", "a,b,c\n0.5,0.25,1\n", ",0\n0,0.5\n1,0.25\n2,1.0\n",
        "0,1,2\n0.5,0.25,1\n", "\"x\"\n\"1\" 0.5\n\"2\" 0.25\n\"3\" 1\n", "a 0.5\nb 0.25\nc 1\n",
        "item,marginal\n0,0.5\n1,0.25\n2,1\n", "My numbers\n\nq\n0.5\n0.25\n1\n",
        "inclusion probability\n0.5\n0.25\n1\n"}) {
    SCOPED_TRACE(file);
    gives(vector(file), "0.5; 0.25; 1");
  }
  gives(vector("0\n0.5\n0.25\n"), "0; 0.5; 0.25", "--header yes");
  refuses(vector("0\n" + repeat("0.5\n", 8)), "line 1: this may be data, or a header");
  gives(vector("0.5\n\n1\n"), "0.5; 1", "empty rows, the first at line 2");
  gives(vector("n,p,q\na,1,0.5\nb,2,1\n", read_options("q", nullptr, "n")), "a: 0.5; b: 1");
  refuses(vector("p,q\n3,0.5\n2,1\n"), "choose it with --columns");
  refuses(vector("0,5\n1,3\n2,7\n"), "decimal commas");
  refuses(vector("q\n0.5\n\"\"\n1\n"), "line 3, column 1: '' is a missing value");
  refuses(vector("NA\n0.5\n1\n"), "line 1, column 1");
  refuses(vector("q\nabc\n0.5\n1\n"), "line 2, column 1");
}

void expect_as_strtod(const char *text) {
  const rp_cell cell = rp_cell_of(rp_span_of(text));
  const double expected = std::strtod(text, nullptr);
  if (cell.kind != RP_CELL_NUMBER || cell.value != expected) ADD_FAILURE() << text;
}

TEST(Number, IsCorrectlyRounded) {
  for (const char *text :
       {"9007199254740993", "9007199254740993.000000000000000000001", "4.9e-324",
        "2.4703282292062327e-324", "2.4703282292062328e-324", "1.7976931348623157e308", "1e23",
        "1e-400", "0e999999999999", "9999999999999999999", "18446744073709551616",
        "4503599627370496.5", "4503599627370497.5", "+.5", "5."})
    expect_as_strtod(text);
  expect_as_strtod(("9007199254740993." + repeat("0", 900) + "1").c_str());
  expect_as_strtod(("0." + repeat("0", 900) + "1e901").c_str());
  std::mt19937_64 random(1);
  for (int trial = 0; trial < 100000; trial++) {
    // Beside a tie between two doubles, where a second rounding would show.
    const double low =
        std::ldexp(static_cast<double>(random() >> 11), static_cast<int>(random() % 140) - 120);
    const long double tie = (static_cast<long double>(low) + std::nextafter(low, INFINITY)) / 2;
    char text[64];
    std::snprintf(text, sizeof text, "%.*Le", static_cast<int>(trial % 2 ? 18 : random() % 24),
                  tie);
    expect_as_strtod(text);
  }
  gives(vector("1.5D+02\n\u22122\n"), "150; -2");
}

TEST(Number, IgnoresTheLocale) {
  const std::string file = "1.5,0.100000000000000000000001\n";
  if (!std::setlocale(LC_ALL, "de_DE.UTF-8"))
    GTEST_SKIP() << "the locale de_DE.UTF-8 is not installed";
  rp_table found;
  const repel_status status =
      rp_read_table(MemoryFile(file).path(), RP_SHAPE_TABLE, nullptr, &found, nullptr, nullptr);
  char written[16] = "";
  FILE *stream = fmemopen(written, sizeof written, "w");
  rp_put_double(stream, -1.25e-7);
  std::fclose(stream);
  std::setlocale(LC_ALL, "C");
  ASSERT_EQ(status, REPEL_OK);
  EXPECT_EQ(std::vector<double>(found.values, found.values + 2), (std::vector<double>{1.5, 0.1}));
  EXPECT_STREQ(written, "-1.25e-07");
  rp_table_free(&found);
}

template <class T>
void expect_type(const std::string &type, const std::vector<T> &values, const char *result) {
  for (const bool big : {false, true})
    for (const char version : {1, 2, 3})
      gives(vector(npy((big ? ">" : "<") + type, "2,", bytes_of(values, big), false, version)),
            result);
}

TEST(Npy, EveryTypeByteOrderAndVersion) {
  expect_type<double>("f8", {-1.5, 1e300}, "-1.5; 1e+300");
  expect_type<float>("f4", {-1.5F, 0.1F}, "-1.5; 0.100000001490116");
  expect_type<uint16_t>("f2", {0xFBFF, 0x0001}, "-65504; 5.96046447753906e-08");
  expect_type<int8_t>("i1", {-128, 127}, "-128; 127");
  expect_type<int16_t>("i2", {-300, 2}, "-300; 2");
  expect_type<int32_t>("i4", {-70000, 2}, "-70000; 2");
  expect_type<int64_t>("i8", {-5000000000, 2}, "-5000000000; 2");
  expect_type<uint8_t>("u1", {255, 2}, "255; 2");
  expect_type<uint16_t>("u2", {65535, 2}, "65535; 2");
  expect_type<uint32_t>("u4", {4000000000, 2}, "4000000000; 2");
  expect_type<uint64_t>("u8", {UINT64_MAX, 2}, "1.84467440737096e+19; 2");
  expect_type<uint8_t>("b1", {1, 0}, "1; 0");
}

TEST(Npy, OrdersShapesAndColumns) {
  const std::string six = bytes_of<double>({1, 2, 3, 4, 5, 6});
  gives(table(npy("<f8", "2, 3", six)), "1 2 3; 4 5 6");
  gives(table(npy("<f8", "2L, 3L", six, true)), "1 3 5; 2 4 6");
  gives(vector(npy("<f8", "1, 6", six)), "1; 2; 3; 4; 5; 6");
  gives(square(npy("<f8", "", six.substr(0, 8))), "1");
  gives(table(npy("<f8", "2, 3", six), read_options("3,2", nullptr, "1")), "1: 3 2; 4: 6 5");
  const std::string holed = npy("<f8", "2, 2", bytes_of<double>({1, 2, 3, NAN}));
  refuses(table(holed), "row 2, column 2 (element [1, 1]) is a missing value");
  gives(table(holed, drop("2")), "1; 3");
  refuses(table(npy("<c16", "3,", six)), "complex");
  refuses(table(npy("|O", "3,", six)), "Python objects");
  refuses(table(npy("<U2", "6,", six)), "strings");
  refuses(table(npy("<f8", "1, 2, 3", six)), "more than 2 dimensions");
  refuses(table(npy("<f8", "0, 3", "")), "no data");
  refuses(table(npy("<f8", "7,", six)), "promises 7 values, but 6 follow");
  refuses(table(npy("<f8", "5,", six)), "more data follows");
  refuses(table(npy("<f8", "-6,", six)), "shape");
  refuses(table(npy("<f8", "6,", six, false, 4)), "version 4");
  refuses(table(npy("<f8", "6,", six).substr(0, 30)), "cut short");
}

TEST(Market, Matrices) {
  gives(table(market("array real general\n% note\n\n3 2\n1.5\n3\n5\n-2\n.25\n6\n")), POINTS);
  gives(square(market("array real symmetric\r\n2 2\r\n2\r\n0.5\r\n3\r\n")), KERNEL);
  gives(square(market("array integer skew-symmetric\n3 3\n1\n2\n3\n")), "0 -1 -2; 1 0 -3; 2 3 0");
  gives(square(gzip(market("coordinate Real Symmetric\n2 2 3\n2 2 3\n2 1 0.5\n1 1 2\n"))), KERNEL);
  gives(table(market("coordinate pattern general\n2 3 2\n1 3\n2 1\n")), "0 0 1; 1 0 0");
  gives(table(market("coordinate real general\n1 1 2\n1 1 2\n1 1 3\n")), "5", "repeated");
  gives(square(market("coordinate real general\n2 2 0\n")), "0 0; 0 0");
  refuses(table(market("coordinate complex hermitian\n1 1 1\n1 1 1 0\n")), "complex");
  refuses(table(market("coordinate real symmetric\n2 2 2\n2 1 1\n1 2 1\n")), "given twice");
  refuses(table(market("coordinate real general\n2 2 1\n0 1 1\n")), "line 3, column 1: the row");
  refuses(table(market("coordinate real general\n2 2 1\n1 3 1\n")), "line 3, column 2: the column");
  refuses(table(market("coordinate real general\n2 2 1\n1 1 nan\n")), "line 3, column 3");
  refuses(table(market("coordinate real general\n2 2 2\n1 1 1\n")), "promises 2 entries, but 1");
  refuses(table(market("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n")), "line 4: more than");
  refuses(table(market("array real symmetric\n2 3\n")), "square");
  refuses(table("%MatrixMarket matrix sparse\n2 2 1\n1 1 1\n"), "line 1: expected %%MatrixMarket");
}

} // namespace
