import js from "@eslint/js";
import globals from "globals";

export default [
    { ignores: ["build/", "build-*/"] },
    js.configs.recommended,
    {
        rules: {
            curly: "error",
            eqeqeq: "error",
            "no-shadow": "error",
            "no-var": "error",
            "prefer-const": "error",
            "no-restricted-properties": [
                "error",
                ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
                    property,
                    message: "Names come from devices, and must stay text.",
                })),
            ],
        },
    },
    {
        files: ["app/**/*.js"],
        languageOptions: { globals: { ...globals.browser, Dygraph: "readonly" } },
    },
    { files: ["app/decode/**/*.js"], languageOptions: { sourceType: "script" } },
    { ignores: ["app/**"], languageOptions: { globals: globals.node } },
    { files: ["tests/**/*.js"], languageOptions: { sourceType: "commonjs" } },
];
