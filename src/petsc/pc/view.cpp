#include "core/memory.hpp"
#include "petsc/option_names.hpp"
#include "petsc/pc/state.hpp"

#include <cmath>
#include <iomanip>

namespace fioinv {
namespace {

class ViewLines {
public:
  explicit ViewLines(PetscViewer viewer) : viewer_(viewer) {}

  template <class... Parts>
  void add(const Parts &...parts) const {
    check(PetscViewerASCIIPrintf(viewer_, "%s\n", concatenate(std::setprecision(3), parts...).c_str()));
  }

  template <class... Cells>
  void addRow(const Cells &...cells) const {
    add(concatenate(std::fixed, std::setprecision(2), std::setw(cellWidth), cells)...);
  }

private:
  static constexpr int cellWidth = 11;
  PetscViewer viewer_;
};

void viewSettings(const ViewLines &lines, const PcSettings &settings) {
  lines.add("method ", methodNames().at(settings.method), ", solves ",
            settings.solves > 0 ? std::to_string(settings.solves) : "not given");
  lines.add("tolerance ", settings.tolerance(), " (peeling ", settings.peelTolerance(), ", HIF ",
            settings.hifTolerance(), "), shift ", settings.shift);
  lines.add("pmat ", pmatTypeNames.at(settings.pmatType), ", basis ", basisNames.at(settings.basis), ", grid ",
            settings.grid ? describeGrid(*settings.grid) : "auto", ", memory budget ",
            settings.budgetMegabytes > 0 ? concatenate(settings.budgetMegabytes, " MB") : "what is free");
  lines.add("monitor ", settings.monitor ? "on" : "off", ", error estimate ", settings.estimateError ? "on" : "off");
  if (settings.errorTolerance > 0) lines.add("CG goes on to an estimated error of ", settings.errorTolerance);
  if (!settings.loadFile.empty()) lines.add("load file: ", settings.loadFile);
  if (!settings.saveFile.empty()) lines.add("save file: ", settings.saveFile);
}

void viewSystem(const ViewLines &lines, PC pc) {
  const PcState &state = stateOf(pc);
  if (sourceOf(pc) != pmatOf(pc)) lines.add("Amat stands in for Pmat, by -pc_use_amat");
  const NormalSystem &system = state.cache.system();
  const NormalForm &form = system.form();
  const std::optional<FreeInverse> &freeInverse = state.newton.freeInverse;
  if (freeInverse)
    lines.add("Pmat is a Hessian on its free unknowns; ", freeInverse->removedCount(),
              " have reached their bounds and ", freeInverse->addedCount(),
              " have been set free since it was factored, ", state.newton.corrections, " corrections ago");
  lines.add(freeInverse ? "what was factored is " : "Pmat is ", system.reading().description,
            form.weights ? ", with weights" : "", "; total shift ", state.cache.shift());
  if (form.regularizer) lines.add("regularizer R with lambda = ", form.lambda);
  if (state.cache.newtonShift() > 0)
    lines.add("the Hessian is not positive definite: shifted by ", state.cache.newtonShift());
  lines.add("unknowns: ", system.unknowns().describe(), "; distributed over ", state.comm.size(),
            state.comm.size() == 1 ? " rank" : " ranks");
  if (state.amatRole)
    lines.add("Amat is ", state.amatRole->isForward() ? "K: applies G K^H, or G in lsqr" : "S: applies G");
}

void viewCompression(const ViewLines &lines, const SetupRecord &record) {
  const PCFIOInvStatistics &statistics = record.statistics;
  lines.add("compression: ", withOptionNames(record.report.method));
  lines.add("  ", statistics.products, " products with S, ", statistics.peelSeconds, " s, ",
            describeBytes(statistics.hmatrixBytes), "; peelings so far: ", statistics.peelings);
  if (!record.report.levels.empty()) lines.addRow("level", "blocks", "max rank", "products", "MB");
  for (const PeeledLevel &level : record.report.levels)
    lines.addRow(level.level, level.blocks, level.maxRank, level.products, level.bytes / megabyte);
}

void viewChoice(const ViewLines &lines, const InverseCache &cache) {
  const Plan &plan = cache.record().plan;
  lines.add("method in use: ", rowOf(plan.method).name,
            plan.tolerance ? concatenate(", to a tolerance of ", *plan.tolerance) : "", ", since ",
            cache.record().loadedFrom.empty() ? plan.reason : "its factors were loaded");
}

void viewRoughInverse(const ViewLines &lines, const SetupRecord &record) {
  const PCFIOInvStatistics &statistics = record.statistics;
  lines.add("G is ", record.report.method.empty() ? "a rough inverse" : record.report.method);
  lines.add("  ", statistics.products, " products with S, ", statistics.peelSeconds, " s, ",
            describeBytes(statistics.factorBytes));
}

void viewFactors(const ViewLines &lines, const InverseCache &cache) {
  const SetupRecord &record = cache.record();
  const PCFIOInvStatistics &statistics = record.statistics;
  lines.add("basis in use: ", basisNames.at(statistics.basis));
  if (record.loadedFrom.empty())
    viewCompression(lines, record);
  else
    lines.add("loaded from ", record.loadedFrom);
  lines.add("factors: ", statistics.factorSeconds, " s, ", describeBytes(statistics.factorBytes));
  lines.addRow("level", "stage", "blocks", "largest", "remaining", "MB");
  for (const StageSummary &stage : record.stages)
    lines.addRow(stage.level, nameOfStage(stage.kind, cache.system().normal().grid().dim), stage.blocks,
                 stage.largestBlock, stage.activeAfter, stage.bytes / megabyte);
  lines.add("check: ||I - B^H S B|| is about ", statistics.mismatch, ", ", statistics.checkSeconds, " s");
  if (record.estimatedError) lines.add("SLEPc estimate of ||I - G S||: ", *record.estimatedError);
}

void viewCondition(const ViewLines &lines, InverseCache &cache) {
  const double condition = cache.condition();
  lines.add("cond(S) is about ", condition);
  if (const double productError = cache.system().normal().gram().productError; productError > 0)
    lines.add("so the butterfly's tolerance may put a solution off by ", productError * std::sqrt(condition));
}

void viewErrorBars(const ViewLines &lines, const PcState &state) {
  const ErrorBarState &bars = state.errorBars;
  lines.add("posterior tolerance ", bars.tolerance,
            bars.accurateOperator != nullptr ? ", with an accurate operator" : "");
  if (!bars.posterior || bars.setup != state.cache.setups()) return;
  if (bars.posterior->corrects())
    lines.add("  error bars correct G by CG, down to an error of ", bars.posterior->leastError(), "; the last took ",
              bars.lastProducts, " products with S");
  else
    lines.add("  error bars take G as it is, with an error of ", bars.posterior->errorOfInverse());
}

void viewBreakEven(const ViewLines &lines, PC pc, SolveRecord &solve) {
  const PcState &state = stateOf(pc);
  const PCFIOInvStatistics &statistics = state.cache.record().statistics;
  const double setupSeconds = statistics.peelSeconds + statistics.factorSeconds + statistics.checkSeconds;
  solve.seconds = state.comm.maxOf(solve.seconds);
  if (!solve.plain) {
    if (state.solveAction || stampOf(amatOf(pc)) != solve.amat) return;
    const bool isForward = amatRoleOf(pc).isForward();
    if (isForward && !claimsAdjoint(amatOf(pc))) return;
    solve.plain = tryPlainSolve(state.comm, amatOf(pc), isForward, solve, setupSeconds);
  }
  const PlainSolve &plain = *solve.plain;
  const bool isForecast = plain.iterationsRun < plain.iterations;
  lines.add("cost: setup ", setupSeconds, " s; the last solve ", solve.seconds, " s a right-hand side, in ",
            solve.iterations, " iterations; plain CG ", isForecast ? "about " : "", plain.seconds, " s, in ",
            plain.iterations, ", of which this view ran ", plain.iterationsRun);
  if (plain.seconds > solve.seconds) {
    const long long count = std::llround(std::ceil(setupSeconds / (plain.seconds - solve.seconds)));
    lines.add("break-even: setup pays from about ", count, count == 1 ? " right-hand side" : " right-hand sides", " on",
              isForecast ? ", or sooner if plain CG slows down" : "");
  } else {
    lines.add("break-even: never, since plain CG solves this system faster");
  }
}

} // namespace

PetscErrorCode PCView_FIOInv(PC pc, PetscViewer viewer) {
  return guard(commOf(pc), [&] {
    if (!hasType(viewer, {PETSCVIEWERASCII})) return;
    PcState &state = stateOf(pc);
    const ViewLines lines(viewer);
    viewSettings(lines, state.settings);
    viewErrorBars(lines, state);
    if (state.cache.hasSystem()) viewSystem(lines, pc);
    if (state.cache.hasInverse()) viewChoice(lines, state.cache);
    if (state.cache.hasInverse() && !state.cache.inverse().isFactored()) {
      viewRoughInverse(lines, state.cache.record());
      if (state.choice.plainIterations > 0)
        lines.add("  the last solve left G out of the first ", state.choice.plainIterations, " of its ",
                  state.choice.lastIterations, " iterations, since plain CG was fast");
    } else if (state.cache.hasInverse()) {
      viewFactors(lines, state.cache);
      viewCondition(lines, state.cache);
      if (state.lastSolve && !state.newton.freeInverse) viewBreakEven(lines, pc, *state.lastSolve);
    }
    if (state.failure) lines.add("setup failed: ", state.failure->message);
  });
}

} // namespace fioinv
