#include "petsc/option_names.hpp"

#include "core/setting.hpp"

#include <array>
#include <string_view>

namespace fioinv {
namespace {

struct OptionName {
  std::string_view placeholder;
  std::string_view option;
};

constexpr std::array optionNames{
    OptionName{Setting::productTolerance, "-mat_fio_tol"},
    OptionName{Setting::productBudget, "-mat_fio_memory_budget"},
    OptionName{Setting::productType, "-mat_fio_type"},
    OptionName{Setting::normalProduct, "-mat_fio_normal_product"},
    OptionName{Setting::ownRhs, "-mat_fio_normal_own_rhs"},
    OptionName{Setting::inverseTolerance, "-pc_fioinv_tol"},
    OptionName{Setting::inverseBudget, "-pc_fioinv_memory_budget"},
    OptionName{Setting::solves, "-pc_fioinv_solves"},
    OptionName{Setting::grid, "-pc_fioinv_grid"},
    OptionName{Setting::basis, "-pc_fioinv_basis"},
    OptionName{Setting::shift, "-pc_fioinv_shift"},
    OptionName{Setting::matIsForward, "-pc_fioinv_pmat forward"},
    OptionName{Setting::save, "-pc_fioinv_save"},
    OptionName{Setting::load, "-pc_fioinv_load"},
    OptionName{Setting::noPreconditioner, "-pc_type none"},
};

} // namespace

std::string withOptionNames(std::string text) {
  for (const auto &[placeholder, option] : optionNames)
    for (std::size_t at = text.find(placeholder); at != std::string::npos; at = text.find(placeholder, at))
      text.replace(at, placeholder.size(), option);
  return text;
}

} // namespace fioinv
