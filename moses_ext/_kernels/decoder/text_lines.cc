// Filling the runtime's lines from text tables.
#include <nanobind/stl/map.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>

#include "common/block.hh"
#include "decoder/kernels.hh"
#include "runtime/base/tokens.hh"
#include "runtime/model/model.hh"

namespace moses_ext {
namespace {

void make_lines(Lines *self, const nb::bytes &planned,
                std::map<std::string, std::shared_ptr<LanguageModel>> models,
                const std::map<std::string, nb::bytes> &files) {
  const Plan plan(view(planned));
  Resources resources{std::move(models), {}};
  for (const auto &[name, content] : files) resources.files[name] = view(content);
  without_gil([&] { new (self) Lines(plan, resources); });
}

void add_block(Lines &lines, size_t table, const nb::bytes &text, In<uint32_t> fields,
               In<int64_t> rows, In<uint64_t> ids, In<int64_t> offsets, In<double> probabilities,
               const Model *only_model) {
  const BlockText block(text, fields);
  const PhraseList targets(ids, offsets);
  const size_t width = lines.tables.at(table).width;
  require(rows.size() == block.rows && targets.size == block.rows &&
              probabilities.size() == block.rows * width,
          "each row needs a number, a target and scores");
  const nb::gil_scoped_release released;
  Storage storage;
  std::string target_text, pair_text;
  Lines::Sources sources;
  for (size_t row = 0; row < block.rows;) {
    const std::string_view source = block.field(row, kSource);
    const size_t start = storage.size();
    size_t count = 0;
    for (; row < block.rows && block.field(row, kSource) == source; ++row, ++count) {
      std::string_view target = block.field(row, kTarget), sparse = block.field(row, kSparse);
      if (const std::string_view name = bad_sparse_feature(sparse); !name.empty())
        throw BadRow{row, "the sparse feature {token} needs a number after it", std::string(name)};
      target.remove_prefix(std::min(target.find_first_not_of(" \t"), target.size()));
      std::string_view links = lines.keeps_links ? block.field(row, kLinks) : "";
      if (!lines.features.empty()) links = pair_text.assign(links).append("\n").append(source);
      if (lines.further_factors) {
        lines.split_factors(target_text.assign(target), pair_text);
        target = target_text;
        if (!lines.features.empty()) links = pair_text;
      }
      if (std::all_of(sparse.begin(), sparse.end(), is_blank)) sparse = {};
      Line &line = Line::append(storage, rows.data()[row], targets.begin(row), targets.length(row),
                                {target, links, sparse}, width + lines.reordering_width);
      const double *own = probabilities.data() + row * width;
      if (std::any_of(own, own + width, [](double probability) { return probability < 0; }))
        throw BadRow{row, "the scores {token} are not probabilities",
                     std::string(block.field(row, kScores))};
      std::transform(own, own + width, line.scores(), floored_log);
      lines.set_default_orientations(line.scores() + width);
    }
    sources.emplace_back(source,
                         only_model ? only_model->trim(table, storage, start, count) : count);
  }
  lines.add(table, std::move(storage), sources);
}

void add_orientations(Lines &lines, size_t index, In<uint64_t> sources, In<uint64_t> targets,
                      In<double> scores) {
  Reordering &reordering = lines.reorderings.at(index);
  require(targets.size() == sources.size() && scores.size() == sources.size() * reordering.width,
          "each row needs two keys and scores");
  const nb::gil_scoped_release released;
  for (size_t row = 0; row < sources.size(); ++row) {
    float logs[2 * kOrientations];
    std::transform(scores.data() + row * reordering.width,
                   scores.data() + (row + 1) * reordering.width, logs, floored_log);
    lines.add_orientations(reordering, sources.data()[row], targets.data()[row], logs);
  }
}

}  // namespace

void bind_lines(nb::module_ &module) {
  const nb::arg any;
  nb::class_<Lines>(module, "Lines")
      .def("__init__", make_lines)
      .def("add_block", add_block, any, any, any, any, any, any, any, nb::arg().none())
      .def("index", &Lines::index, nb::call_guard<nb::gil_scoped_release>())
      .def("add_orientations", add_orientations);
  nb::class_<Model>(module, "Model")
      .def(
          "__init__",
          [](Model *self, const Lines &lines, const nb::bytes &plan) {
            new (self) Model(lines, Plan(view(plan)));
          },
          nb::keep_alive<1, 2>());
}

}  // namespace moses_ext
