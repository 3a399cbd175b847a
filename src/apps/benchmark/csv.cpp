#include "benchmark/record.hpp"
#include "common/flags.hpp"
#include "common/program.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>

namespace apps {
namespace {

const char *const galleryFigures =
    "n,dim,unknowns,ranks,threads,butterfly_tol,tol,butterfly_s,butterfly_bytes,product_s,peel_s,peel_bytes,products,"
    "hif_s,hif_bytes,check_s,inverse_s,apply_s,peak_bytes,iterations,solve_s,plain_iterations,plain_s,plain_"
    "extrapolated,e_a,"
    "e_s,fft_s,dense_s,butterfly_sent,butterfly_messages,product_sent,product_messages,inverse_sent,inverse_messages,"
    "inverse_reductions,apply_sent,apply_messages,paper_iterations,paper_plain_iterations,paper_e_a,paper_e_s";
const char *const instrumentFigures =
    "n,dim,unknowns,rows,channels,ranks,threads,butterfly_tol,lambda,tol,butterfly_s,butterfly_bytes,product_s,"
    "adjoint_s,product_error,transform_s,transform_adjoint_s,wgridder_s,wgridder_adjoint_s,products,peel_s,peel_bytes,"
    "hif_s,hif_bytes,check_s,inverse_s,apply_s,peak_bytes,iterations,solve_s,plain_iterations,plain_s,"
    "plain_extrapolated,block,block_iterations,block_s,dense_form_s,dense_factor_s,one_off_s,one_call_s";
const char *const normalFigures =
    "n,dim,unknowns,rows,channels,ranks,threads,butterfly_tol,lambda,butterfly_s,butterfly_bytes,convolution_s,pair_s,"
    "normal_s,convolves,difference,tables_s,tables_bytes";
const char *const firstFigures =
    "n,dim,unknowns,rows,channels,ranks,threads,batchcg,yardstick_s,normal_s,butterfly_s,tables_s,setup_s,solve_s,"
    "setup_products,iterations,products,plain_iterations,plain_s,plain_extrapolated,peak_bytes";
const char *const choiceFigures =
    "n,dim,unknowns,ranks,threads,batchcg,none_setup_s,none_solve_s,jacobi_setup_s,jacobi_solve_s,symbol_setup_s,"
    "symbol_solve_s,loose_setup_s,loose_solve_s,tight_setup_s,tight_solve_s,chosen_1_s,chosen_1_factors,chosen_10_s,"
    "chosen_10_factors,chosen_1000_s,chosen_1000_factors";
const char *const setupFigures =
    "n,dim,unknowns,rows,channels,ranks,threads,butterfly_tol,tol,unit,unit_s,butterfly_s,tables_s,products,peel_s,"
    "peel_bytes,hif_s,hif_bytes,check_s,inverse_s,apply_s,peak_bytes,iterations,solve_s";

struct CsvForm {
  const char *subject;
  const char *figures;   // the columns of a new file, after the two of text
  const char *ownFigure; // one that no other family has, by which its files are known
};

// In the order of Family.
const std::array<CsvForm, 6> csvForms{{{"the gallery", galleryFigures, "fft_s"},
                                       {"instruments", instrumentFigures, "transform_s"},
                                       {"products with S", normalFigures, "convolution_s"},
                                       {"first solves", firstFigures, "yardstick_s"},
                                       {"the choice by cost", choiceFigures, "chosen_1_s"},
                                       {"setups", setupFigures, "unit_s"}}};

bool hasColumn(const std::vector<std::string> &columns, const std::string &name) {
  return std::find(columns.begin(), columns.end(), name) != columns.end();
}

bool isOfForm(const std::vector<std::string> &columns, const CsvForm &form) {
  return columns.size() > 2 && columns[0] == "problem" && columns[1] == "butterfly" &&
         hasColumn(columns, form.ownFigure);
}

void warnOfLostFigures(const std::string &path, const std::string &names) {
  warn(path + " has no columns for" + names + ". Start a new file to keep those figures");
}

// It reads back as the same number, so a report from the file rounds as the run's own did. 15 digits keep 1e-06 short.
std::string exactText(double value) {
  const std::string brief = formatNumber("%.15g", value);
  return std::strtod(brief.c_str(), nullptr) == value ? brief : formatNumber("%.17g", value);
}

// The next line that is not blank, whichever system ended it.
bool readCsvLine(std::istream &file, std::string &line) {
  line.clear();
  for (char next = 0; file.get(next);) {
    if (next != '\r' && next != '\n')
      line += next;
    else if (line.find_first_not_of(" \t,") != std::string::npos)
      return true;
    else
      line.clear();
  }
  return line.find_first_not_of(" \t,") != std::string::npos;
}

} // namespace

double Record::operator[](const std::string &name) const {
  const auto found = figures.find(name);
  return found == figures.end() ? NAN : found->second;
}

void appendToCsv(const std::string &path, Family family, const std::vector<Record> &records) {
  onFirstRank([&] {
    const CsvForm &form = csvForms[static_cast<std::size_t>(family)];
    const std::string newHead = std::string("problem,butterfly,") + form.figures;
    std::string head;
    std::ifstream existing(path);
    readCsvLine(existing, head);
    const std::vector<std::string> columns = splitAtCommas(head.empty() ? newHead : head);
    if (!isOfForm(columns, form))
      fail(path, " is not a CSV file of this benchmark for ", form.subject, ". Choose another name");
    std::ofstream file(path, std::ios::app);
    if (head.empty()) file << newHead << '\n';
    for (const Record &record : records) {
      file << record.problem << ',' << record.butterfly;
      for (std::size_t i = 2; i < columns.size(); ++i) file << ',' << exactText(record[columns[i]]);
      file << '\n';
      std::string lost;
      for (const std::string &name : splitAtCommas(form.figures))
        if (!hasColumn(columns, name) && !std::isnan(record[name])) lost.append(" ").append(name);
      if (!lost.empty()) warnOfLostFigures(path, lost);
    }
    if (!file.flush()) fail("cannot write ", path);
  });
}

std::pair<Family, std::vector<Record>> readCsv(const std::string &path) {
  std::size_t family = 0;
  std::vector<Record> records;
  onFirstRank([&] {
    std::ifstream file(path);
    std::string line;
    readCsvLine(file, line);
    const std::vector<std::string> names = splitAtCommas(line);
    while (!isOfForm(names, csvForms[family]))
      if (++family == csvForms.size()) fail(path, " is missing, or is not a CSV file of this benchmark");
    while (readCsvLine(file, line)) {
      const std::vector<std::string> cells = splitAtCommas(line);
      if (cells.size() != names.size()) fail("row ", records.size() + 1, " of ", path, " is incomplete");
      records.push_back({cells[0], cells[1], {}});
      for (std::size_t i = 2; i < cells.size(); ++i) {
        char *end = nullptr;
        records.back().figures[names[i]] = std::strtod(cells[i].c_str(), &end);
        if (cells[i].empty() || *end != 0)
          fail("row ", records.size(), " of ", path, " has \"", cells[i], "\" for ", names[i],
               ". Give a number, or nan");
      }
    }
  });
  return {static_cast<Family>(std::lround(largestOverRanks(family))), records};
}

} // namespace apps
