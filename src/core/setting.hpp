// What a message of the numerical layers may ask the user to change. Those layers know no option names: they write
// these placeholders, and the table in petsc/option_names.cpp spells each as its option. The prefix keeps a file name
// such as "{shift}.fio" from being taken for one.
#pragma once

namespace fioinv {

struct Setting {
  static constexpr const char *productTolerance = "{setting: product tolerance}";
  static constexpr const char *productBudget = "{setting: product memory budget}";
  static constexpr const char *productType = "{setting: product type}";
  static constexpr const char *normalProduct = "{setting: product with S}";
  static constexpr const char *ownRhs = "{setting: own right-hand sides}";
  static constexpr const char *inverseTolerance = "{setting: inverse tolerance}";
  static constexpr const char *inverseBudget = "{setting: inverse memory budget}";
  static constexpr const char *solves = "{setting: number of solves}";
  static constexpr const char *grid = "{setting: grid}";
  static constexpr const char *basis = "{setting: basis}";
  static constexpr const char *shift = "{setting: shift}";
  static constexpr const char *matIsForward = "{setting: read the matrix as K}";
  static constexpr const char *save = "{setting: save}";
  static constexpr const char *load = "{setting: load}";
  static constexpr const char *noPreconditioner = "{setting: no preconditioner}";
};

} // namespace fioinv
