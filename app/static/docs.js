SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#schema",
  deepLinking: true,
  // Or Swagger UI sends the schema's address to an outside validator.
  validatorUrl: null,
  // As in api.js. The curl command that is shown has no need of it.
  requestInterceptor: (request) => ({ ...request, headers: { ...request.headers, "X-Requested-With": "stratprice" } }),
  showMutatedRequest: false,
});

// Swagger UI has dark colours, and does not follow the system's choice by itself.
const dark = matchMedia("(prefers-color-scheme: dark)");
const followSystem = () => document.documentElement.classList.toggle("dark-mode", dark.matches);
dark.addEventListener("change", followSystem);
followSystem();
