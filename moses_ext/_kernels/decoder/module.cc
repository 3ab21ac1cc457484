// The bindings of the runtime, and the workshop's loops around it. The contracts are in
// decoder.pyi.
#include "common/block.hh"
#include "decoder/kernels.hh"
#include "runtime/lm/language_model.hh"

namespace moses_ext {
namespace {

nb::object score_phrases(const LanguageModel &model, In<uint64_t> ids, In<int64_t> offsets) {
  const PhraseList phrases(ids, offsets);
  std::vector<double> scores(phrases.size);
  without_gil([&] {
    for (size_t i = 0; i < phrases.size; ++i)
      scores[i] = kLn10 * model.score_alone(phrases.begin(i), phrases.length(i)).score;
  });
  return to_numpy(std::move(scores));
}

void translate_faults(nb::module_ &module) {
  PyObject *type =
      PyErr_NewException("moses_ext._kernels.decoder.FaultError", PyExc_ValueError, nullptr);
  module.attr("FaultError") = nb::handle(type);
  nb::register_exception_translator(
      [](const std::exception_ptr &thrown, void *own) {
        try {
          std::rethrow_exception(thrown);
        } catch (const Fault &fault) {
          PyErr_SetObject(static_cast<PyObject *>(own),
                          nb::make_tuple(fault.what(), fault.remedy).ptr());
        }
      },
      type);
}

}  // namespace
}  // namespace moses_ext

NB_MODULE(decoder, module) {
  using namespace moses_ext;
  translate_bad_rows();
  translate_faults(module);
  module.attr("MAX_ORDER") = kMaxOrder;
  nb::class_<LanguageModel>(module, "LanguageModel").def("score_phrases", score_phrases);
  for (auto bind : {bind_arpa, bind_kenlm, bind_lines, bind_parts, bind_raw_text, bind_segments,
                    bind_sieve, bind_translator, bind_help})
    bind(module);
}
