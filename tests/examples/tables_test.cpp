// Text tables as people save them, and BART's files.
#include "formats/columns.hpp"
#include "formats/failure.hpp"

#include <gtest/gtest.h>

#include <array>
#include <random>

namespace apps {
namespace {

const std::vector<Complex> threePoints{1.5, -2, 0.25, 1e-3, -30, 4.125};

std::string inUtf16(const std::string &ascii, bool bigEndian) {
  std::string wide;
  for (const char letter : ascii) wide += bigEndian ? std::string{'\0', letter} : std::string{letter, '\0'};
  return wide;
}

testing::AssertionResult failsWith(const std::function<void()> &decode, const std::string &words) {
  try {
    decode();
  } catch (const Failure &failure) {
    return testing::AssertionResult(std::string(failure.what()).find(words) != std::string::npos) << failure.what();
  }
  return testing::AssertionFailure() << "it was accepted";
}

TEST(TextTable, ReadsAsPeopleSaveIt) {
  const std::string clean = "1.5,-2\n0.25,1e-3\n-30,4.125\n";
  for (const std::string &file : std::vector<std::string>{
           clean, "1.5 -2\n0.25\t1e-3\n  -30   4.125",
           "\xEF\xBB\xBFkx,ky\r\n1.5, -2\r\n\r\n0.25, 1E-03\r\n-30, +4.125\r\n,\r\n\x1A",
           "1.5,-2\r.25,1D-3\r-30.,4.125\r",
           "Spiral 3, of 2024\n\nkx [1/FOV];ky [1/FOV]\n1,5;-2\n0,25;0,001\n-30;4,125;\n",
           "sep=;\n1,5;-2\n0,25;0,001\n-30;4,125\n", "1,5 -2\n0,25 0,001\n-30 4,125\n",
           "\"kx\",\"ky\"\n\"1,5\",\"-2\"\n\"0,25\",\"0,001\"\n\"-30\",\"4,125\"\n",
           "# 3 points, in \xB5s\n1.5,-2 # first\n% more\n0.25,1e-3\n// last\n-30,4.125\n",
           "1.5|\u22122\n0.25|\u00A01e-3\n-30|4.125\n", ",0,1\n0,1.5,-2\n1,0.25,1e-3\n2,-30,4.125\n",
           "index\tkx\tky\n1\t1.5\t-2\n2\t0.25\t1e-3\n3\t-30\t4.125\n",
           "kx,ky,Notes\n1.5,-2,\n0.25,1e-3,\"a, b\"\n-30,4.125,ok\n", "kx,ky\n1/m,1/m\n" + clean,
           "kx,ky\n1.5,-2\nkx,ky\n0.25,1e-3\n-30,4.125\n", ",,\n,1.5,-2\n,0.25,1e-3\n,-30,4.125\n",
           "\xFF\xFE" + inUtf16(clean, false), "\xFE\xFF" + inUtf16(clean, true), inUtf16(clean, false)}) {
    SCOPED_TRACE(file);
    const Array table = decodeTable(file, 0).numbers;
    EXPECT_EQ(table.shape, (Shape{2, 3}));
    EXPECT_EQ(table.values, threePoints);
  }
}

TEST(TextTable, NamesWhatItCannotRead) {
  for (const auto &[file, words] :
       std::vector<std::pair<std::string, std::string>>{{"", "no numbers"},
                                                        {"kx,ky\n", "no numbers"},
                                                        {"1.5,2\n3.5\n", "line 2 has no number in column 2"},
                                                        {"1.5,,2\n3.5,4,5\n", "line 1 has no number in column 2"},
                                                        {"1.5,2O\n3.5,4\n", "line 1 has '2O' in column 2"},
                                                        {"t\nn/a\n1.5\n", "line 2 has 'n/a'"},
                                                        {"t\nabout 1\n1.5\n", "line 2 has 'about'"},
                                                        {"kx,ky\n1.5,\n2.5,\n", "'ky' has no values"},
                                                        {"1.5,2\nNaN,4\n", "line 2 has 'NaN'"},
                                                        {"1.5,2\n1e999,4\n", "line 2 has '1e999'"},
                                                        {"1.5,2\n#N/A,4\n", "line 2 has '#N/A'"},
                                                        {"1.5,2\nTotal,2\n", "line 2 has 'Total'"},
                                                        {"1.5;2\n3,5;4\n", "one decimal mark"},
                                                        {"1.234,5;2\n", "'1.234,5'"},
                                                        {"1.234;2\n999;4\n", "may separate thousands"},
                                                        {"\"1,234\",2\n999,4\n", "may separate thousands"},
                                                        {"1,5\n2,25\n", "two integers or one number"},
                                                        {"0,1\n1.5,2.5\n", "the numbers of the columns"},
                                                        {"PK\3\4", "binary file"}})
    EXPECT_TRUE(failsWith([text = file] { decodeTable(text, 0); }, words)) << file;
}

TEST(TextTable, TheHeaderOrTheCallerSaysWhatACommaIs) {
  const std::vector<Complex> decimals{1.5, 2.25};
  const std::vector<Complex> integers{1, 5, 2, 25};
  EXPECT_EQ(decodeTable("1,5\n2,25\n", 1).numbers.values, decimals);
  EXPECT_EQ(decodeTable("k\n1,5\n2,25\n", 0).numbers.values, decimals);
  EXPECT_EQ(decodeTable("1,5\n2,25\n", 2).numbers.values, integers);
  EXPECT_EQ(decodeTable("kx,ky\n1,5\n2,25\n", 0).numbers.values, integers);
}

// The three points under a header. A row is the pattern with X and Y for the coordinates, and N for its number.
std::string tableOf(const std::string &header, const std::string &pattern) {
  std::ostringstream file;
  file << header << '\n';
  for (int row = 0; row < 3; ++row) {
    for (const char letter : pattern) {
      if (letter == 'X' || letter == 'Y')
        file << threePoints[2 * row + letter - 'X'].real();
      else
        file << (letter == 'N' ? static_cast<char>('1' + row) : letter);
    }
    file << '\n';
  }
  return file.str();
}

Coordinates pointsIn(const std::string &file, int expectedColumns = 0) {
  const Table table = decodeTable(file, expectedColumns);
  requireNoDoubt(table);
  return coordinatesIn(table);
}

void expectThreePoints(const std::string &pattern, const std::vector<std::string> &headers, bool isGuess = false) {
  for (const std::string &header : headers)
    for (const int expectedColumns : {0, 2}) {
      const std::string file = tableOf(header, pattern);
      try {
        const Coordinates points = pointsIn(file, expectedColumns);
        EXPECT_EQ(points.numbers.shape, (Shape{2, 3})) << file;
        EXPECT_EQ(points.numbers.values, threePoints) << file;
        EXPECT_EQ(points.guess.empty(), !isGuess) << file << points.guess;
      } catch (const Failure &failure) {
        ADD_FAILURE() << file << failure.what();
      }
    }
}

TEST(TableHeader, IsFoundAmongTitlesUnitsAndComments) {
  expectThreePoints("Y,X", {"ky,kx\n1/m,1/m",
                            "ky,kx\n[1/FOV],[1/FOV]",
                            "ky,kx\n# from the scanner",
                            "ky,kx # spiral",
                            "ky,kx\n-,-",
                            "\"ky\n1/m\",\"kx\n1/m\"",
                            "Spiral\n# ky,kx",
                            "Spiral, fast\n# ky,kx\n# 1/m,1/m",
                            "# ky,kx\nfirst,second",
                            "ky,kx,",
                            "// ky,kx",
                            "%% ky kx",
                            "## ky, kx",
                            "; ky kx",
                            "/* ky kx */",
                            "# Columns: ky, kx",
                            "# columns = ['ky', 'kx']",
                            "# (ky, kx)",
                            R"("# ky","kx")",
                            "\"# ky,kx\"",
                            "ky;kx",
                            "# x,y\nky,kx",
                            "64 x 64 spiral,\nky,kx",
                            "# x = 1, y = 2\n# ky,kx"});
  expectThreePoints("Y X", {"ky (1/m) kx (1/m)", "ky kx\n1/m 1/m", "# ky,kx", "k y\tk x", R"("k y" "k x")"});
  expectThreePoints("Y,X,", {"ky,kx", "ky,kx,"});
  expectThreePoints(",Y,X", {"ky,kx", ",ky,kx"});
  expectThreePoints("X,Y,0.5", {"kx,ky,w\n1/m,1/m,a.u.", "kx,ky,w\n1/m,1/m,-", "kx,ky,w\n1/m,1/m,1", "kx,ky,dcf,"});
  expectThreePoints("N,Y,X", {"ky,kx", "#,ky,kx", "Unnamed: 0,ky,kx", "No.,ky,kx", "row,ky,kx"});
  expectThreePoints("N Y X", {"ky kx", "# index ky kx"});
}

TEST(TableHeader, NamesAxesInManyWays) {
  expectThreePoints("Y,X",
                    {"ky/fov,kx/fov", "traj_y,traj_x", "KY [1/m],KX [1/m]", "trajY,trajX", "pos y,pos x", "qy,qx",
                     "ypos,xpos", "$k_y$,$k_x$", "k(y),k(x)", "k2,k1", "x_2,x_1", "v,u", "k_v,k_u", "kz,ky", "y,x"});
  expectThreePoints("X,Y", {"k_read,k_phase", "col,row", "k0,k1", "V1,V2", "dim 0,dim 1", "re,im", "x1,y1", "ky,kz"});
  expectThreePoints("Y,7,X", {"v,weight,u", "k2,t,k1", "traj_y,shot,traj_x"});
  expectThreePoints("X,Y,7", {"k0,k1,w", "read,phase,time"});
  EXPECT_EQ(pointsIn("w,v,u\n3.5,2,1\n").numbers.values, (std::vector<Complex>{1, 2, 3.5}));
  EXPECT_EQ(pointsIn("w kx\n3.5 2\n").numbers.values, std::vector<Complex>{2});
}

TEST(TableHeader, ATitleIsNoHeader) {
  expectThreePoints("X Y", {"Spiral x", "# golden angle", "# phase encoding", "# sample points", "# 64 x 64 spiral",
                            "# a spiral in the kx-ky plane", "# x and y", "# z = 0", "# phase data",
                            "# density compensation", "# FOV y = 2, FOV x = 3\n# of a short spiral"});
  EXPECT_EQ(pointsIn("x scan\n1.5 2\n", 2).numbers.shape, (Shape{2, 1}));
  EXPECT_EQ(pointsIn("# x and y\n1.5 2 3\n").numbers.shape, (Shape{3, 1}));
  EXPECT_EQ(pointsIn("# rows: kx, ky\n1.5,2,3,4\n5,6,7,8\n").numbers.shape, (Shape{4, 2}));
}

TEST(TableHeader, AGuessIsTold) {
  expectThreePoints(
      "X,Y", {"a,b", "first,ky", "# Spiral, 64 x 64", "# 3 rows, 2 columns", "# 3 2", "Phantom Z, slice 3"}, true);
  expectThreePoints("Y,X,7", {"ky,kx,foo", "ky,kx,grad_z", "ky,kx,x_err", "ky,kx,"}, true);
}

TEST(TableHeader, NamesThatCannotBeHonouredAreRefused) {
  for (const auto &[header, pattern, words] : std::vector<std::array<std::string, 3>>{
           {"k_phase,k_read", "Y,X", "order of the axes"},
           {"row,col", "Y,X", "order of the axes"},
           {"k1,k0", "Y,X", "order of the axes"},
           {"axis1,axis0", "Y,X", "order of the axes"},
           {"ky,other", "Y,X", "order of the axes"},
           {"v,u,z", "Y,X,7", "order of the axes"},
           {"kx,kx", "Y,X", "one axis twice"},
           {"kx,ky,kx [1/m]", "X,Y,7", "one axis twice"},
           {"radius,angle", "X,Y", "polar"},
           {"a,b,weight", "X,Y,7", "which columns are coordinates"},
           {"k w", "X 7", "which columns are coordinates"},
           {"kx,ky", "X,Y,7", "names 2 columns, but the rows have 3"},
           {"ky kx", "Y X 7", "names 2 columns, but the rows have 3"},
           {"# kx,ky,kz", "X,Y", "names 3 columns, but the rows have 2"},
           {"# the columns are kx, ky and the weight", "X,Y,7", "does not match its names"},
           {"# the columns are ky and then kx", "Y,X", "another order"},
           {"# first v and then u", "Y,X", "another order"},
           {"# column 1 is ky\n# column 2 is kx", "Y,X", "another order"},
           {"# ky,kx\n# kx,ky", "X,Y", "name different axes"},
           {"# kx,ky\n1.5,2\n# ky,kx", "Y,X", "name different axes"},
           {"kx,ky\n1.5,2\nky,kx", "Y,X", "line 3 has 'ky'"}})
    EXPECT_TRUE(failsWith([file = tableOf(header, pattern)] { pointsIn(file); }, words)) << header;
}

TEST(TableHeader, AColumnOfTextIsLeftOutOrNamed) {
  expectThreePoints("Y,arm N,X", {"ky,name,kx", "# ky,name,kx", "Spiral\nky,name,kx\n1/m,,1/m"});
  expectThreePoints("\"arm #N,\nof 3\",Y,X", {"name,ky,kx"});
  expectThreePoints("Y,,X", {"ky,name,kx"});
  expectThreePoints("first arm\tY\tX", {"name\tky\tkx"});
  expectThreePoints("X;Y;2024-01-0N", {"kx;ky;time"});
  for (const auto &[file, words] : std::vector<std::pair<std::string, std::string>>{
           {tableOf("", "X,Y,ok"), "column 3 holds text such as 'ok' on line 2"},
           {tableOf("name,kx,ky\narm, first,7,8", "a,X,Y"), "line 2 has 'arm'"},
           {tableOf("a,tag,b", "X,ok,Y"), "column 2, 'tag', holds text"},
           {tableOf("kx,ky", "X,Ymm"), "column 2, 'ky', holds text"},
           {tableOf("name,kx,ky", "a,X,Y") + "Total,1,2\n", "line 5 has 'Total'"},
           {tableOf("name,kx,ky", "a,X,Y") + "b,n/a,2\n", "line 5 has 'n/a'"},
           {tableOf("name,kx,ky\nb,n/a,2", "a,X,Y"), "line 2 has 'n/a'"}})
    EXPECT_TRUE(failsWith([text = file] { decodeTable(text, 0); }, words)) << file;
}

TEST(TableHeader, NamesTimesAndWeights) {
  using Kind = ColumnMeaning::Kind;
  const auto column = [](const std::string &file, Kind kind) { return quantityIn(decodeTable(file, 1), kind); };
  const std::vector<Complex> expected{1.5, 0.25, -30};
  EXPECT_EQ(column(tableOf("ky,w,t", "Y,7,X"), Kind::time).numbers.values, expected);
  EXPECT_EQ(column(tableOf("Time (s);DCF", "Y;X"), Kind::weight).numbers.values, expected);
  for (const std::string header : {"x", "# decay with time", "# weights for kx, ky", "# y then x"})
    EXPECT_EQ(column(tableOf(header, "X"), Kind::weight).numbers.values, expected);
  EXPECT_EQ(column(tableOf("w1,w2", "X,Y"), Kind::weight).numbers.values, threePoints);
  EXPECT_EQ(column("# index,t\n0,4\n1,8\n", Kind::time).numbers.values, (std::vector<Complex>{4, 8}));
  EXPECT_TRUE(failsWith([&] { column(tableOf("weight", "X"), Kind::time); }, "no column of times"));
  EXPECT_TRUE(failsWith([&] { column(tableOf("kx,ky", "X,Y"), Kind::weight); }, "no column of weights"));
  EXPECT_TRUE(failsWith([&] { column(tableOf("t,time,w", "X,Y,7"), Kind::time); }, "several columns of times"));

  for (const auto &[header, unit] : std::vector<std::pair<std::string, std::string>>{{"t [ms],w", "ms"},
                                                                                     {"time_us,w", "us"},
                                                                                     {"t (\u00B5s),w", "us"},
                                                                                     {"t,w\nms,-", "ms"},
                                                                                     {"t/s,w", "s"},
                                                                                     {"t,w", ""}})
    EXPECT_EQ(timeUnitIn(column(tableOf(header, "X,Y"), Kind::time).names[0]), unit) << header;
  EXPECT_EQ(timeUnitIn("Scan of an MS patient"), "");
}

TEST(TableHeader, NamesTheUnitOfCoordinates) {
  for (const auto &[unit, headers] : std::vector<std::pair<CoordinateUnit, std::vector<std::string>>>{
           {CoordinateUnit::unstated,
            {"kx,ky", "kx/fov,ky/fov", "kx,ky\n1/FoV,1/FoV", "x [px],y [px]", "kx,ky\n-,-", "l,m",
             "# Spiral, 5 mm slice"}},
           {CoordinateUnit::radiansPerPixel,
            {"kx [rad],ky [rad]", "kx,ky (rad/pixel)", "kx,ky\nrad,rad", "kx,ky\n# [rad],[rad]", "kx_rad,ky_rad"}},
           {CoordinateUnit::cyclesPerPixel, {"kx [1/px],ky [1/px]", "kx,ky\ncycles per pixel,cycles per pixel"}},
           {CoordinateUnit::other,
            {"kx [1/m],ky [1/m]", "kx,ky\nrad/m,rad/m", "u,v\nm,m", "kx [mm\u207B\u00B9],ky",
             "kx [rad/FOV],ky [rad/FOV]", "kx [rad],ky [1/px]", "# kx, ky in 1/cm", "# Units: 1/m\nkx,ky",
             "kx,ky\n# unit = rad/m"}}})
    for (const std::string &header : headers) EXPECT_EQ(pointsIn(tableOf(header, "X,Y")).unit, unit) << header;
  EXPECT_EQ(pointsIn(tableOf("kx,ky,t\n-,-,ms", "X,Y,7")).unit, CoordinateUnit::unstated);
}

// Whatever surrounds the names, the points are right or refused.
TEST(TableHeader, RandomHeadersNeverSwapTheAxes) {
  std::mt19937 random(1);
  const auto oneOf = [&](const std::vector<std::string> &choices) { return choices[random() % choices.size()]; };
  const std::vector<std::string> others{"",        "",          "Spiral x\n", "# a remark\n", "\n", "Scan, of Monday\n",
                                        "% 2 D\n", "1/m,1/m\n", "a b c\n",    "Title,,\n"};
  int accepted = 0;
  for (int trial = 0; trial < 3000; ++trial) {
    const std::string prefix = oneOf({"k", "K", "", "k_", "traj_", "pos ", "q"});
    const std::string suffix = oneOf({"", "", "/fov", " [1/m]", " (rad)", "_norm"});
    const std::string between = oneOf({",", ";", "\t", " ", ", "});
    const bool hasWeight = random() % 3 == 0;
    std::ostringstream header;
    header << oneOf({"", "", "", "# x y\n"}) << oneOf(others) << oneOf({"", "", "# ", "//", "% ", "# columns: "})
           << prefix << 'y' << suffix << between << prefix << 'x' << suffix << (hasWeight ? between + "w" : "")
           << oneOf({"", "", between}) << '\n'
           << oneOf(others);
    std::ostringstream pattern;
    pattern << 'Y' << between << 'X' << (hasWeight ? between + "0.5" : "");
    const std::string file = tableOf(header.str(), pattern.str());
    try {
      ASSERT_EQ(pointsIn(file, trial % 2 * 2).numbers.values, threePoints) << file;
      ++accepted;
    } catch (const Failure &) {
    }
  }
  EXPECT_GT(accepted, 2000);
}

TEST(TextTable, RandomTextGivesATableOrAMessage) {
  const std::vector<std::string> pieces{"1",  "23", ".5", ",",  ";", " ", "\t",  "\n",
                                        "\n", "-",  "e",  "\"", "#", "x", "\xE2"};
  std::mt19937 random(1);
  int accepted = 0;
  for (int trial = 0; trial < 20000; ++trial) {
    std::string file;
    for (unsigned count = random() % 12; count > 0; --count) file += pieces[random() % pieces.size()];
    try {
      const Array table = decodeTable(file, trial % 3).numbers;
      ASSERT_EQ(countOf(table.shape), static_cast<std::int64_t>(table.values.size())) << file;
      ++accepted;
    } catch (const Failure &) {
    }
  }
  EXPECT_GT(accepted, 1000);
}

TEST(Cfl, AnArraySurvivesTheRoundTrip) {
  const Array array{{3, 1, 2}, true, {{0, 1}, {0.5, -2}, 3, 4, 5, {6, 0.25}}};
  const Array copy = decodeCfl(encodeCflHeader(array.shape) + "# Command\nones 3\n", encodeCflData(array));
  EXPECT_EQ(copy.shape, (Shape{3, 2}));
  EXPECT_EQ(copy.values, array.values);
}

TEST(Cfl, DamageIsNamed) {
  const std::string data(16, 0);
  EXPECT_TRUE(failsWith([&] { decodeCfl("2 1\n", data); }, "lacks the line"));
  EXPECT_TRUE(failsWith([&] { decodeCfl("# Dimensions\n", data); }, "positive integers"));
  EXPECT_TRUE(failsWith([&] { decodeCfl("# Dimensions\n-1 -2\n", data); }, "positive integers"));
  EXPECT_TRUE(failsWith([&] { decodeCfl("# Dimensions\n3 1\n", data); }, "needs 24 bytes"));
  EXPECT_TRUE(failsWith([&] { decodeCfl("# Dimensions\n2305843009213693954\n", data); }, "bytes")); // 16, modulo 2^64
}

} // namespace
} // namespace apps
