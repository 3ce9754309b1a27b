import { type Schema, Validator } from "@cfworker/json-schema";
import type { ValidatorType } from "@rjsf/utils";

/**
 * The server validates, so this only tells a form which case of an `if` or a `oneOf` to show.
 * It interprets schemas, where Ajv generates code, which the Content-Security-Policy forbids.
 */
export const VALIDATOR: ValidatorType = {
  isValid(schema, value, { definitions, $defs }) {
    try {
      const [whole, plain] = JSON.parse(JSON.stringify([{ definitions, $defs, ...schema }, value])) as [
        Schema,
        unknown,
      ];
      return new Validator(whole, "7").validate(plain).valid;
    } catch {
      return false;
    }
  },
  validateFormData: () => ({ errors: [], errorSchema: {} }),
  rawValidation: () => ({}),
};
